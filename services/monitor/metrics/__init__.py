"""Prometheus metrics. Each scrape is made anew from the state, so what is stale or unknown is absent."""

import math
from collections.abc import Iterator

from prometheus_client import CollectorRegistry, Metric
from prometheus_client.registry import Collector

from ..state import SystemState
from .catalog import HELP, Point
from .curves import curve_points
from .estimate import estimate_points
from .system import system_points


def make_registry(state: SystemState) -> CollectorRegistry:
    registry = CollectorRegistry()
    registry.register(_StateCollector(state))
    return registry


class _StateCollector(Collector):
    def __init__(self, state: SystemState) -> None:
        self._state = state

    def collect(self) -> Iterator[Metric]:
        families: dict[str, Metric] = {}
        for name, labels, value in self._points():
            if value is None or not math.isfinite(value):
                continue
            if name not in families:
                kind = "counter" if name.endswith("_total") else "gauge"
                families[name] = Metric(f"trajcov_{name.removesuffix('_total')}", HELP[name], kind)
            families[name].add_sample(f"trajcov_{name}", {"pipeline": self._state.name, **labels}, value)
        yield from families.values()

    def _points(self) -> Iterator[Point]:
        estimate = self._state.fresh_estimate
        yield "estimate_fresh", {}, estimate is not None
        yield from system_points(self._state)
        if estimate is not None:
            yield from estimate_points(estimate, self._state.plan)
            yield from curve_points(estimate)
