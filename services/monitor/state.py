"""What the monitor knows of the system, and the one definition of stale. No I/O; ages are by its own clock."""

import time
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from functools import cache
from typing import TYPE_CHECKING

from trajcov_stream.estimate import Estimate
from trajcov_stream.plan import Plan

if TYPE_CHECKING:
    from trajcov_stream.wire import ServiceStatus

SERVICES = ("ingest", "kalman", "smoother", "spectral")
SILENCE_S = 3.0
"""A service that has sent no status for this long is down. Also the least time in which data goes stale."""


@dataclass(frozen=True)
class ServiceState:
    up: bool
    age_s: float | None
    """Since its newest status. None, like `status`, if it was never heard."""
    status: "ServiceStatus | None"


@dataclass
class MqttState:
    enabled: bool = False
    connected: bool = False
    published: int = 0
    """Messages."""
    failures: int = 0
    """Connections that failed or broke."""
    error: str | None = None
    """Why it is not connected. Holds no secret."""


class SystemState:
    """Used from one thread only."""

    def __init__(
        self, name: str, stale_s: float | None = None, clock: Callable[[], float] = time.monotonic
    ) -> None:
        self.name = name
        self.mqtt = MqttState()
        self.plan: Plan | None = None
        """Of the newest estimate, where known."""
        self.estimates_received = 0
        self._stale_s, self._clock = stale_s, clock
        self._decode: Callable[[], Estimate | None] = lambda: None
        self._position: Hashable = None
        self._advanced_at: float | None = None
        self._statuses: dict[str, tuple[float, ServiceStatus]] = {}

    def offer_estimate(self, position: Hashable, decode: Callable[[], Estimate | None]) -> None:
        """`position` says how far the record has come. `decode` is called when the estimate is first wanted."""
        if position != self._position:
            self._position, self._advanced_at = position, self._clock()
        self._decode = cache(decode)
        self.estimates_received += 1

    def offer_status(self, service: str, status: "ServiceStatus") -> None:
        self._statuses[service] = self._clock(), status

    @property
    def estimate(self) -> Estimate | None:
        """The newest, stale or not."""
        return self._decode()

    @property
    def fresh_estimate(self) -> Estimate | None:
        return None if self.stale else self.estimate

    @property
    def age_s(self) -> float | None:
        """Since the record last advanced. None if it never has."""
        return None if self._advanced_at is None else self._clock() - self._advanced_at

    @property
    def stale_after_s(self) -> float:
        """A slow model hands on its record in steps of up to a lag or a segment."""
        return self._stale_s or SILENCE_S + (self.plan.lag_s + self.plan.segment_s if self.plan else 0.0)

    @property
    def stale(self) -> bool:
        """True also before the first estimate."""
        age_s = self.age_s
        return age_s is None or age_s > self.stale_after_s

    @property
    def services(self) -> dict[str, ServiceState]:
        """All four, in the order of the data."""
        now, states = self._clock(), dict.fromkeys(SERVICES, ServiceState(False, None, None))
        for name, (heard_at, status) in self._statuses.items():
            states[name] = ServiceState(now - heard_at <= SILENCE_S, now - heard_at, status)
        return states
