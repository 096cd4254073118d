"""Faults that show only in how one channel's samples follow each other.

Each detector takes consecutive blocks, and gives a mask of the bad samples, or None if there are none.
"""

import numpy as np

from ..arrays import Array

_JUMP_FACTOR = 30
_LEARNING_SAMPLES = 256


class StuckDetector:
    """A value that has repeated `length` times."""

    def __init__(self, length: int) -> None:
        self._length, self._previous, self._repeated = length, np.nan, 0

    def __call__(self, values: Array) -> Array | None:
        repeats = np.empty(len(values), dtype=bool)
        repeats[0] = values[0] == self._previous
        np.equal(values[1:], values[:-1], out=repeats[1:])
        before, self._previous = self._repeated, values[-1]
        self._repeated = (int(np.argmin(repeats[::-1])) or before + len(values)) if repeats[-1] else 0
        if not self._may_be_stuck(repeats, before):
            return None
        position = np.arange(len(values))
        return position - np.maximum.accumulate(np.where(repeats, -1 - before, position)) >= self._length

    def _may_be_stuck(self, repeats: Array, before: int) -> bool:
        if before + np.count_nonzero(repeats) < self._length:
            return False
        # A long enough run either continues the last block's, or fills a whole stretch of half its length.
        half = max(1, self._length // 2)
        stretches = repeats[: len(repeats) // half * half].reshape(-1, half)
        return bool(repeats[: max(1, self._length - before)].all() or stretches.all(axis=1).any())


class JumpDetector:
    """A step between two samples that no signal makes: a spike, a new offset, or bytes that are not samples.

    One such sample would outweigh weeks of averaging. Unless a `limit` is given, it is thirty times the
    larger of the model's rms and the typical step among the first samples, so that a wrong scale is no fault.
    """

    def __init__(self, limit: float | None, model_rms: float) -> None:
        self._limit, self._model_rms = limit, model_rms
        self._first = np.empty(0)
        self._previous = np.nan

    def __call__(self, values: Array, least: float, most: float) -> Array | None:
        previous, self._previous = self._previous, float(values[-1])
        learning = 0 if self._limit else self._learn(values)
        if self._limit is None or max(most, previous) - min(least, previous) < self._limit:
            return None
        jumps = np.abs(np.diff(values.astype(float), prepend=previous)) > self._limit
        jumps[:learning] = False
        return jumps if jumps.any() else None

    def _learn(self, values: Array) -> int:
        taken = values[: _LEARNING_SAMPLES - len(self._first)]
        self._first = np.concatenate([self._first, taken])
        if len(self._first) == _LEARNING_SAMPLES:
            steps = np.abs(np.diff(self._first[np.abs(self._first) < 1e300]))
            self._limit = _JUMP_FACTOR * max(self._model_rms, float(np.median(steps)) if len(steps) else 0.0)
        return len(taken)
