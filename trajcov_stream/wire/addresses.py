"""Which port carries what."""

from typing import Literal

from ..config.bus import Bus

SERVICES = ("ingest", "kalman", "smoother", "spectral")
PUBLISHED_BY = {"samples": "ingest", "causal": "kalman", "trajectories": "smoother", "estimate": "spectral"}

Role = Literal["observers", "chain", "control"]
OFFSETS: dict[tuple[str, Role], int] = {
    ("ingest", "observers"): 0,
    ("kalman", "observers"): 1,
    ("smoother", "observers"): 2,
    ("spectral", "observers"): 3,
    ("ingest", "chain"): 4,
    ("kalman", "chain"): 5,
    ("smoother", "chain"): 6,
    ("ingest", "control"): 7,
    ("spectral", "control"): 8,
}
DEMO_SOURCE_OFFSET = 9
DEMO_MONITOR_OFFSET = 10
PORTS = 20


def bind_address(bus: Bus, service: str, role: Role) -> str:
    return f"tcp://{bus.bind}:{bus.base_port + OFFSETS[service, role]}"


def connect_address(bus: Bus, service: str, role: Role) -> str:
    """A service that listens on one address only is looked for there, unless a host is given."""
    host = bus.host if "host" in bus.model_fields_set or bus.bind == "0.0.0.0" else bus.bind
    return f"tcp://{getattr(bus, f'{service}_host') or host}:{bus.base_port + OFFSETS[service, role]}"
