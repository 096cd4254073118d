"""The paper's paired Monte Carlo over the calibrated inputs (S2.2).

Each draw rebuilds the model and its filters. With one output S_V = W(f) S_y(f), so what those filters would have
made of the record follows from its innovation spectrum, without another pass over it.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..config.models import SuspendedMirror
from ..errors import InputError
from ..model import Solution, response, solve
from ..model.mirror import intensity_noise_range, mirror_model, uncertainties, varied
from ..model.response import conventional_spectrum, resolving
from ..plan import Plan
from ..spectra.grid import edges_hz
from .components import packed, packed_real

_MOST_GROUPS = 512
_UPPER_BOUNDS = {
    "coupling_ratio": 1,
    "mode_matching": 1,
    "detector_efficiency": 1,
    "incidence_rad": math.pi / 2,
}


@dataclass(frozen=True, eq=False)
class Draws:
    """Changes from the central calibration: `random` seeded draws, then each input at ±1σ by itself.

    The spectra are (groups of Welch bins, draws, components), with S_V's components and then the conventional ones.
    """

    estimate: Array
    """For a record whose whitened innovation has unit power."""
    model: Array
    covariances: Array
    """(draws, components): Riccati's V, then the conventional estimator's full-band value."""
    group_starts: Array
    random: int
    inputs: tuple[str, ...]


def draw_steps(plan: Plan) -> Iterator[Draws | None]:
    """Yields None after each model that it solves, so that the caller can get on with other work; then the draws.

    Yields nothing where there are no calibrated inputs to vary.
    """
    mirror, settings = plan.config.model, plan.config.closure
    if not isinstance(mirror, SuspendedMirror) or not settings.draws or plan.solution.weighted:
        return
    all_edges = edges_hz(plan)
    starts = np.arange(0, len(all_edges) - 1, math.ceil((len(all_edges) - 1) / _MOST_GROUPS))
    edges = np.append(all_edges[starts], all_edges[-1])
    spreads = uncertainties(mirror)
    del spreads["meters_per_volt"]
    central = _evaluate(plan, plan.solution, edges)

    rows: list[tuple[Array, ...]] = []
    random = np.random.default_rng(settings.seed)
    for _ in range(10 * settings.draws):
        if len(rows) < settings.draws and (
            solution := _solved(plan, mirror, _drawn(mirror, spreads, random))
        ):
            rows.append(_evaluate(plan, solution, edges))
            yield None
    count = len(rows)

    low, high = intensity_noise_range(mirror)
    spreads["intensity_noise"] = (high - low) / math.sqrt(12)
    for key, spread in spreads.items():
        for value in (getattr(mirror, key) - spread, getattr(mirror, key) + spread):
            solution = _solved(plan, mirror, {key: value}) if _is_physical(key, value) else None
            rows.append(_evaluate(plan, solution, edges) if solution else central)
            yield None

    estimate, model, covariances = (
        np.stack(part) - centre for part, centre in zip(zip(*rows, strict=True), central, strict=True)
    )
    by_group = (np.ascontiguousarray(spectra.swapaxes(0, 1)) for spectra in (estimate, model))
    yield Draws(next(by_group), next(by_group), covariances, starts, count, tuple(spreads))


def _drawn(
    mirror: SuspendedMirror, spreads: dict[str, float], random: np.random.Generator
) -> dict[str, float]:
    """Independent normals truncated at their physical bounds, and a uniform intensity noise."""
    values = {"intensity_noise": random.uniform(*intensity_noise_range(mirror))}
    for key, spread in spreads.items():
        tries = (random.normal(getattr(mirror, key), spread) for _ in range(100))
        values[key] = next((value for value in tries if _is_physical(key, value)), getattr(mirror, key))
    return values


def _is_physical(key: str, value: float) -> bool:
    return 0 < value <= _UPPER_BOUNDS.get(key, math.inf)


def _solved(plan: Plan, mirror: SuspendedMirror, changes: dict[str, float]) -> Solution | None:
    try:
        solution = solve(mirror_model(varied(mirror, changes)), plan.sample_rate_hz)
    except InputError:
        return None
    return None if solution.weighted else solution


def _evaluate(plan: Plan, drawn: Solution, edges: Array) -> tuple[Array, ...]:
    rule = resolving(edges, plan.solution, drawn, order=2)
    responses, central = response(drawn, rule.nodes_hz), response(plan.solution, rule.nodes_hz)
    volts = drawn.model.units_per_volt / plan.model.units_per_volt
    record_over_model = np.abs(volts * central.record[:, 0] / responses.record[:, 0]) ** 2
    spectra = np.hstack([packed(responses.s_v), packed_real(conventional_spectrum(drawn, responses))])
    assert drawn.conventional is not None
    covariances = np.concatenate([packed_real(drawn.riccati), packed_real(drawn.conventional)])
    return rule.means(spectra * record_over_model), rule.means(spectra), covariances
