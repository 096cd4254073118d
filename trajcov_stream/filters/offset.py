"""Offset removal."""

import math

import numpy as np

from ..arrays import Array
from .recursion import Recursion


class OffsetRemover:
    """Subtracts the exponentially weighted mean of what came before, updated once a `period` of samples.

    The weights are normalized over the record so far, so the mean is right within milliseconds, where a
    high-pass this slow would need many seconds to forget an offset. They rise from zero at the record's
    start, or else the part of a cycle that is cut there would linger in the mean. The updates put images of
    the resonance around their own rate, which must therefore be far above the band.
    """

    def __init__(self, corner_hz: float, sample_rate_hz: float, period: int, channels: int) -> None:
        self._period = period
        self._decay = 2 * math.pi * corner_hz / sample_rate_hz * period
        self._recursion = Recursion(math.exp(-self._decay) * np.eye(channels))
        self._channels = channels
        self.restart()

    def restart(self) -> None:
        self._seen = 0
        self._weighted_sum = np.zeros(self._channels)
        self._open_sum = np.zeros(self._channels)
        self._offset = np.zeros(self._channels)

    def remove(self, values: Array) -> None:
        """In place."""
        period, count = self._period, len(values)
        if not self._seen:
            self._offset = values[0].copy()
        done, into = divmod(self._seen, period)
        self._seen += count
        edges = np.arange(-into, count + period, period)
        edges[0], edges[-1] = 0, count
        sums = np.add.reduceat(values, edges[:-1], axis=0)
        sums[0] += self._open_sum

        closed = self._seen // period - done
        periods = np.arange(done + 1.0, done + closed + 1)[:, None]
        rise = -np.expm1(-self._decay * periods)
        weighted = self._recursion.run(sums[:closed] * rise, self._weighted_sum)
        total_weight = period * (rise / -math.expm1(-self._decay) - periods * (1 - rise))
        offsets = np.empty((closed + 1, self._channels))
        offsets[0] = self._offset
        offsets[1:] = weighted / total_weight
        values -= np.repeat(offsets[: len(sums)], edges[1:] - edges[:-1], axis=0)

        self._offset = offsets[-1]
        self._open_sum = sums[closed:].sum(axis=0)
        if closed:
            self._weighted_sum = weighted[-1]
