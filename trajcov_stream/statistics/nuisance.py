"""The paper's paired Monte Carlo over the calibrated inputs (S2.2).

Each draw rebuilds the model and its filters. With one output S_V = W(f) S_y(f), so what those filters would
have made of the record follows from its innovation spectrum, without another pass over it.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice

import numpy as np
from scipy.special import ndtr, ndtri

from ..arrays import Array
from ..config.models import SuspendedMirror
from ..errors import InputError
from ..model import Solution, response, solve
from ..model.mirror import intensity_noise_range, mirror_model, uncertainties, varied
from ..model.response import Response, conventional_spectrum, resolving
from ..plan import Plan
from ..spectra.grid import edges_hz
from .components import packed, packed_real

_MOST_GROUPS = 512
_STRATA = 300
_UPPER_BOUNDS = {
    "coupling_ratio": 1,
    "mode_matching": 1,
    "detector_efficiency": 1,
    "incidence_rad": math.pi / 2,
}


@dataclass(frozen=True, eq=False)
class Draws:
    """Changes from the central calibration: `random` seeded draws, then each of `inputs` at ±1σ by itself.

    Spectra are (groups of Welch bins, draws, components), with S_V's components and then the conventional
    ones.
    """

    estimate: Array
    """For a record whose whitened innovation has unit power."""
    model: Array
    covariances: Array
    """(draws, components): Riccati's V, then the conventional estimator's full-band value."""
    group_starts: Array
    random: int
    inputs: tuple[str, ...]


def random_mirrors(mirror: SuspendedMirror, seed: int) -> Iterator[SuspendedMirror]:
    """Endless draws: independent normals truncated at their physical bounds, and a uniform intensity noise.

    Each 300 are a Latin hypercube. The estimate is quadratic in f_eff, so with plain draws a few in the tails
    would decide its spread.
    """
    spreads, (low, high) = _spreads(mirror), intensity_noise_range(mirror)
    random = np.random.default_rng(seed)
    while True:
        shares = {key: (random.permutation(_STRATA) + 0.5) / _STRATA for key in (*spreads, "intensity_noise")}
        values = {"intensity_noise": low + (high - low) * shares["intensity_noise"]}
        for key, spread in spreads.items():
            if spread:
                centre = getattr(mirror, key)
                least, most = (
                    ndtr(-centre / spread),
                    ndtr((_UPPER_BOUNDS.get(key, math.inf) - centre) / spread),
                )
                values[key] = centre + spread * ndtri(least + (most - least) * shares[key])
        for i in range(_STRATA):
            yield varied(mirror, {key: float(column[i]) for key, column in values.items()})


def draw_steps(plan: Plan) -> Iterator[Draws | None]:
    """Yields None after each model that it solves, so that the caller can do other work, and then the draws.

    Yields nothing where there are no calibrated inputs to vary.
    """
    mirror, settings = plan.config.model, plan.config.closure
    if not isinstance(mirror, SuspendedMirror) or not settings.draws:
        return
    all_edges = edges_hz(plan)
    starts = np.arange(0, len(all_edges) - 1, math.ceil((len(all_edges) - 1) / _MOST_GROUPS))
    edges = np.append(all_edges[starts], all_edges[-1])
    low, high = intensity_noise_range(mirror)
    spreads = _spreads(mirror) | {"intensity_noise": (high - low) / math.sqrt(12)}

    central = _evaluate(plan, plan.solution, edges)
    rows = settings.draws + 2 * len(spreads)
    spectra = np.zeros((2, len(starts), rows, central[0].shape[-1]), dtype=np.float32)
    covariances = np.zeros((rows, len(central[1])))

    def store(row: int, drawn: SuspendedMirror) -> bool:
        if solution := _solved(plan, drawn):
            changed = _evaluate(plan, solution, edges)
            spectra[:, :, row], covariances[row] = changed[0] - central[0], changed[1] - central[1]
        return solution is not None

    count = 0
    for drawn in islice(random_mirrors(mirror, settings.seed), 10 * settings.draws):
        count += store(count, drawn)
        yield None
        if count == settings.draws:
            break
    steps = [
        (key, getattr(mirror, key) + sign * spread) for key, spread in spreads.items() for sign in (-1, 1)
    ]
    for row, (key, value) in enumerate(steps, count):
        if 0 < value <= _UPPER_BOUNDS.get(key, math.inf):
            store(row, varied(mirror, {key: value}))
        yield None
    used = count + len(steps)
    yield Draws(spectra[0, :, :used], spectra[1, :, :used], covariances[:used], starts, count, tuple(spreads))


def _spreads(mirror: SuspendedMirror) -> dict[str, float]:
    """Of the thirteen inputs. The displacement scale is not drawn: it is one coherent term."""
    return {key: spread for key, spread in uncertainties(mirror).items() if key != "meters_per_volt"}


def _solved(plan: Plan, drawn: SuspendedMirror) -> Solution | None:
    try:
        solution = solve(mirror_model(drawn), plan.sample_rate_hz)
    except InputError:
        return None
    return None if solution.weighted and not plan.solution.weighted else solution


def _evaluate(plan: Plan, drawn: Solution, edges: Array) -> tuple[Array, Array]:
    """The estimate's and the model's spectra, stacked; and the full-band covariances."""
    rule = resolving(edges, plan.solution, drawn)
    responses, central = response(drawn, rule.nodes_hz), response(plan.solution, rule.nodes_hz)
    volts = drawn.model.units_per_volt / plan.model.units_per_volt
    record_over_model = np.abs(volts * central.record[:, 0] / responses.record[:, 0]) ** 2
    if drawn.conventional is None or plan.solution.weighted:
        # The fallback's weight differs from draw to draw. So keep the central filters and vary the record.
        spectra = _spectra(plan.solution, central)
        return np.stack([rule.means(spectra / record_over_model), rule.means(spectra)]), np.zeros(6)
    spectra = _spectra(drawn, responses)
    covariances = np.concatenate([packed_real(drawn.riccati), packed_real(drawn.conventional)])
    return np.stack([rule.means(spectra * record_over_model), rule.means(spectra)]), covariances


def _spectra(solution: Solution, responses: Response) -> Array:
    return np.hstack([packed(responses.s_v), packed_real(conventional_spectrum(solution, responses))])
