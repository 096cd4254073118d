"""From the digitizer's numbers to the model's record, as a stage."""

import numpy as np

from ..blocks import Gap, Samples, Span
from ..errors import InputError
from ..plan import Plan
from .offset import OffsetRemover
from .screening import Screen


class IngestStage:
    """Picks the channels, turns bad samples into gaps, calibrates and removes the offset.

    Its input is in counts, which `source.volts_per_count` turns into volts, and in order: blocks that were
    lost or repeated on the way have been dealt with.
    """

    def __init__(self, plan: Plan) -> None:
        source = plan.config.source
        self._stream_channels = source.channels
        self._channels = list(source.used_columns) if source.use_channels else None
        self._scale = source.volts_per_count * plan.model.units_per_volt
        self._screen = Screen(plan)
        self._offset = None
        if plan.offset_corner_hz:
            self._offset = OffsetRemover(
                plan.offset_corner_hz, plan.sample_rate_hz, plan.stride, plan.model.outputs
            )
        self._last_in: Span | None = None
        self._last_out: Span | None = None

    def push(self, item: Samples | Gap) -> list[Samples | Gap]:
        if isinstance(item, Gap):
            self._last_in = self._last_out = None
            return [item]
        if item.values.shape[1] != self._stream_channels:
            raise InputError(
                f"source.channels is {self._stream_channels}, but the record has {item.values.shape[1]}"
            )
        if not item.count:
            return []
        if not item.follows(self._last_in):
            self._screen.restart()
        self._last_in = item
        raw = item.values if self._channels is None else item.values[:, self._channels]

        out: list[Samples | Gap] = []
        for start, stop, cause in self._screen.pieces(raw):
            first, count = item.first + start, stop - start
            if cause:
                out.append(Gap(run=item.run, first=first, count=count, time=item.time, cause=cause))
                continue
            values = np.multiply(raw[start:stop], self._scale, dtype=np.float64, order="C")
            block = Samples(run=item.run, first=first, count=count, time=item.time, values=values)
            if self._offset:
                if not block.follows(self._last_out):
                    self._offset.restart()
                self._offset.remove(values)
            self._last_out = block
            out.append(block)
        return out
