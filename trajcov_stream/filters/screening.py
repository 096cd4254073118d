"""Finds the samples that cannot be trusted."""

import numpy as np

from ..arrays import Array
from ..blocks import GapCause
from ..plan import Plan

_CAUSES: tuple[GapCause | None, ...] = (None, "settling", "constant", "clipped", "not_finite")
_HOLD_OFF, _CONSTANT, _CLIPPED, _NOT_FINITE = range(1, 5)
_ABSURD = 1e30
"""No voltage or count is this large. Bytes read as the wrong type often are, and would overflow the sums."""
_MOST_PIECES = 32

Piece = tuple[int, int, GapCause | None]


class Screen:
    """Cuts a block into (start, stop, cause) pieces, with no cause for sound samples.

    Nothing is held back. A stuck input is rejected once it has lasted long enough to tell; the smoother's lag
    keeps its first samples out of the estimate. Sound samples right after a bad one count as settling, so
    that a burst of faults is one gap.
    """

    def __init__(self, plan: Plan) -> None:
        source = plan.config.source
        self._limits = source.clip_volts and sorted(
            limit / source.volts_per_count for limit in source.clip_volts
        )
        self._constant = plan.constant_samples
        self._hold_off = max(256, plan.settle_cells * plan.stride // 16)
        self.restart()

    def restart(self) -> None:
        self._previous: Array | None = None
        self._repeats = np.zeros(0, dtype=int)  # For each channel, how often the last value has repeated.
        self._held_off = 0

    def pieces(self, raw: Array) -> list[Piece]:
        low, high = self._range(raw)
        stuck = self._stuck(raw)
        least, most = float(raw.min()), float(raw.max())
        if stuck is None and not self._held_off and max(low, -_ABSURD) < least and most < min(high, _ABSURD):
            return [(0, len(raw), None)]

        codes = np.zeros(len(raw), dtype=np.int8)
        if stuck is not None:
            codes[stuck] = _CONSTANT
        if not (low < least and most < high):
            codes[((raw <= low) | (raw >= high)).any(axis=1)] = _CLIPPED
        if not (least > -_ABSURD and most < _ABSURD):
            codes[~(np.abs(raw) < np.float64(_ABSURD)).all(axis=1)] = _NOT_FINITE
        self._mark_hold_off(codes)
        edges = [0, *(np.flatnonzero((codes[1:] == 0) != (codes[:-1] == 0)) + 1).tolist(), len(raw)]
        return [piece for i in range(len(edges) - 1) for piece in _by_cause(codes, edges[i], edges[i + 1])]

    def _range(self, raw: Array) -> tuple[float, float]:
        if self._limits:
            # A float32 sample at the limit may round to just inside it.
            slack = 2e-7 * max(map(abs, self._limits))
            return self._limits[0] + slack, self._limits[1] - slack
        if raw.dtype.kind in "iu":
            return np.iinfo(raw.dtype).min, np.iinfo(raw.dtype).max
        return -np.inf, np.inf

    def _stuck(self, raw: Array) -> Array | None:
        """Where a channel has held one value for too long, or None if nowhere."""
        if not self._constant:
            return None
        if self._previous is None:
            self._previous, self._repeats = np.full(raw.shape[1], np.nan), np.zeros(raw.shape[1], dtype=int)
        stuck = None
        for channel, values in enumerate(raw.T):
            repeats = np.empty(len(values), dtype=bool)
            repeats[0] = values[0] == self._previous[channel]
            np.equal(values[1:], values[:-1], out=repeats[1:])
            before = self._repeats[channel]
            trailing = int(np.argmin(repeats[::-1])) if repeats[-1] else 0
            self._repeats[channel] = before + len(values) if repeats[-1] and not trailing else trailing
            if self._may_be_stuck(repeats, before):
                position = np.arange(len(values))
                changed_at = np.maximum.accumulate(np.where(repeats, -1 - before, position))
                found = position - changed_at >= self._constant
                stuck = found if stuck is None else stuck | found
        self._previous = raw[-1].copy()
        return stuck

    def _may_be_stuck(self, repeats: Array, before: int) -> bool:
        """A long enough run either continues the last block's, or fills a whole stretch of half its
        length."""
        if repeats[: max(1, self._constant - before)].all():
            return before + len(repeats) >= self._constant
        half = max(1, self._constant // 2)
        return bool(repeats[: len(repeats) // half * half].reshape(-1, half).all(axis=1).any())

    def _mark_hold_off(self, codes: Array) -> None:
        position = np.arange(len(codes))
        clear_at = np.maximum.accumulate(np.where(codes, position + 1 + self._hold_off, self._held_off))
        codes[(codes == 0) & (position < clear_at)] = _HOLD_OFF
        self._held_off = max(0, int(clear_at[-1]) - len(codes))


def _by_cause(codes: Array, start: int, stop: int) -> list[Piece]:
    """One piece a run of equal codes. A dense burst has one piece a cause, with the right count."""
    run = codes[start:stop]
    changes = np.flatnonzero(run[1:] != run[:-1]) + 1
    if len(changes) >= _MOST_PIECES:
        run = np.sort(run)[::-1]
        changes = np.flatnonzero(run[1:] != run[:-1]) + 1
    edges = [0, *changes.tolist(), len(run)]
    return [(start + edges[i], start + edges[i + 1], _CAUSES[run[edges[i]]]) for i in range(len(edges) - 1)]
