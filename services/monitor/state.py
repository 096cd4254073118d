"""What the monitor knows of the system, and the one definition of stale. No I/O."""

import time
from collections.abc import Callable
from dataclasses import dataclass

from trajcov_stream.estimate import Estimate
from trajcov_stream.plan import Plan
from trajcov_stream.wire.addresses import SERVICES
from trajcov_stream.wire.status import ServiceStatus

SILENCE_S = 3.0
"""A service that has sent no status for this long is down. Also the least time in which data goes stale."""


@dataclass(frozen=True)
class ServiceState:
    up: bool
    age_s: float | None
    """Since its newest status. None, like `status`, if it was never heard."""
    status: ServiceStatus | None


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
    """Ages are by its own monotonic clock. Used from one thread only."""

    def __init__(
        self, name: str, stale_s: float | None = None, clock: Callable[[], float] = time.monotonic
    ) -> None:
        self.name = name
        self.mqtt = MqttState()
        self.estimate: Estimate | None = None
        """The newest, stale or not."""
        self.plan: Plan | None = None
        """Of the newest estimate, where known."""
        self.estimates_received = 0
        self._stale_s, self._clock = stale_s, clock
        self._position: tuple[str | None, int | None] | None = None
        self._advanced_at: float | None = None
        self._statuses: dict[str, tuple[float, ServiceStatus]] = {}

    def offer_estimate(self, estimate: Estimate, age_s: float = 0.0) -> None:
        """`age_s` is how old it was when sent. Only new record makes an estimate fresh."""
        position = estimate.run, estimate.sample_index
        from_checkpoint_alone = estimate.resumed_seconds is not None and estimate.time is None
        if estimate.run is not None and position != self._position and not from_checkpoint_alone:
            self._position, self._advanced_at = position, self._clock() - age_s
        self.estimate = estimate
        self.estimates_received += 1

    def offer_status(self, status: ServiceStatus) -> None:
        if status.service in SERVICES:
            self._statuses[status.service] = self._clock(), status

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
    def stale_reason(self) -> str | None:
        """In plain words, naming the likeliest cause. None while the estimate is fresh."""
        if not self.stale:
            return None
        services = self.services
        down = [name for name, service in services.items() if not service.up]
        ingest = services["ingest"].status
        if self.estimate and self.estimate.final:
            return "the record has ended"
        if down:
            return "no service answers" if len(down) == len(services) else f"no answer from {', '.join(down)}"
        if ingest and ingest.data_age_s is None:
            return "no samples have come from the digitizer"
        if ingest and ingest.data_age_s and ingest.data_age_s > SILENCE_S / 2:
            return "the digitizer has gone silent"
        return "samples arrive, but none have reached the estimate"

    @property
    def services(self) -> dict[str, ServiceState]:
        """All four, in the order of the data."""
        now, states = self._clock(), dict.fromkeys(SERVICES, ServiceState(False, None, None))
        for name, (heard_at, status) in self._statuses.items():
            states[name] = ServiceState(now - heard_at <= SILENCE_S, now - heard_at, status)
        return states
