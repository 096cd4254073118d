"""The data that the live page draws. It is made only when a page asks, and once for each estimate."""

import secrets
from functools import lru_cache
from typing import Any

import numpy as np

from trajcov_stream import __version__
from trajcov_stream.arrays import Array
from trajcov_stream.calibration.curves import budget_curves
from trajcov_stream.documents import to_document
from trajcov_stream.estimate import Estimate, Spectra

from .convergence import Convergence
from .documents import Document, encoded, estimate_fields, health
from .state import SystemState

_MOST_SPECTRUM_POINTS = 1500


class PageData:
    def __init__(self, state: SystemState, convergence: Convergence) -> None:
        self._state, self._convergence = state, convergence
        self._instance = secrets.token_hex(4)
        self._budget: tuple[str, dict[str, Array]] = "", {}
        self._picture = lru_cache(maxsize=4)(self._make_picture)

    def body(self, pair: int, have: str) -> bytes:
        """Health, and the picture for the `pair`-th pair of targets unless the page has that one already."""
        state = self._state
        key = f"{self._instance}-{state.estimates_received}-{pair}"
        head = encoded({"release": __version__, "key": key, "health": health(state)})
        return head if key == have else b'%s,"picture":%s}' % (head[:-1], self._picture(key, pair))

    def _make_picture(self, key: str, pair: int) -> bytes:
        estimate, plan = self._state.estimate, self._state.plan
        if estimate is None:
            return b"null"
        pairs = _pairs(len(estimate.targets))
        pair = pair if pair < len(pairs) else 0
        i, j = pairs[pair]
        entries = [(i, i)] if i == j else [(i, i), (j, j), (i, j)]
        extras = {
            "pairs": pairs,
            "pair": pair,
            "entries": entries,
            "significance": plan.config.closure.significance if plan else None,
            "convergence": self._convergence.curves(entries),
            "record": _record_spectrum(estimate.spectra, self._budget_of(estimate)),
        }
        return encoded({"estimate": estimate_fields(estimate, ["spectra"]), **to_document(extras)})

    def _budget_of(self, estimate: Estimate) -> dict[str, Array]:
        if self._budget[0] != estimate.fingerprint:
            plan = self._state.plan
            curves = budget_curves(plan.config, estimate.spectra.frequency_hz, welch=True) if plan else {}
            self._budget = estimate.fingerprint, {name: c for name, c in curves.items() if name != "total"}
        return self._budget[1]


def _pairs(targets: int) -> list[tuple[int, int]]:
    """Each mode's own (q, p) first."""
    pairs = [(i, j) for i in range(targets) for j in range(i + 1, targets)]
    return sorted(pairs, key=lambda pair: pair[0] // 2 != pair[1] // 2) or [(0, 0)]


def _record_spectrum(spectra: Spectra, budget: dict[str, Array]) -> dict[str, Any]:
    """Power spectra, each (outputs, points). A long one is averaged in steps even in log frequency."""
    bins = len(spectra.frequency_hz)
    starts = np.arange(bins)
    if bins > _MOST_SPECTRUM_POINTS:
        starts = np.unique(np.geomspace(1, bins, _MOST_SPECTRUM_POINTS).astype(int)) - 1
    counts = np.diff(starts, append=bins)

    def means(values: Array) -> Array:
        return np.add.reduceat(values.T.astype(float), starts, axis=-1) / counts

    document: Document = {
        "frequency_hz": means(spectra.frequency_hz),
        "masked": means(spectra.masked) > 0,
        "unit": spectra.displacement_unit,
        "measured": None if spectra.displacement is None else means(spectra.displacement),
        "model": means(spectra.displacement_model),
        "budget": {name: means(curve) for name, curve in budget.items()},
    }
    return document
