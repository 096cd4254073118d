"""Offset removal."""

import math

import numpy as np

from ..arrays import Array
from .recursion import Recursion


class OffsetRemover:
    """Subtracts the exponentially weighted mean of what came before, updated every few samples.

    The weights are normalized over the record so far. The mean is then a plain one at first and is right
    within milliseconds, where a high-pass this slow would need many seconds to forget an offset.
    """

    def __init__(self, corner_hz: float, sample_rate_hz: float, channels: int) -> None:
        decay_per_sample = 2 * math.pi * corner_hz / sample_rate_hz
        self._period = int(np.clip(0.01 / decay_per_sample, 1, 128))
        self._decay = decay_per_sample * self._period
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
        weighted = self._recursion.run(sums[:closed], self._weighted_sum)
        periods = np.arange(done + 1, done + closed + 1)[:, None]
        offsets = np.empty((closed + 1, self._channels))
        offsets[0] = self._offset
        offsets[1:] = weighted * (math.expm1(-self._decay) / period) / np.expm1(-self._decay * periods)
        values -= np.repeat(offsets[: len(sums)], edges[1:] - edges[:-1], axis=0)

        self._offset = offsets[-1]
        self._open_sum = sums[closed:].sum(axis=0)
        if closed:
            self._weighted_sum = weighted[-1]
