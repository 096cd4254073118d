"""Online Welch accumulation, and the account of every sample."""

from collections import Counter
from itertools import pairwise

import numpy as np

from ..arrays import Array
from ..blocks import Gap, Span, Trajectories
from ..estimate import SampleCounts
from ..plan import Plan
from .average import LOST, RECENT_SLOTS, REJECTED, Average
from .gate import CAUSES, Gate, Judged
from .lines import check_mask, line_mask, measure_mains
from .sums import Summer, Sums
from .tracker import make_tracker
from .welch import Segmenter

_REPLAY_LIMIT_S = 60
"""After a resume, an index further back than this means a counter that restarted, and not record seen
before."""


class Accumulator:
    """Segments the trajectories, gates the segments and sums them, in total and over a sliding window."""

    def __init__(self, plan: Plan) -> None:
        check_mask(plan)
        self.plan, self.tracker = plan, make_tracker(plan)
        self.gate = Gate(plan, self.tracker)
        self._segmenter, self._summer = Segmenter(plan), Summer(plan)
        slot_s = plan.config.spectrum.recent_s / RECENT_SLOTS
        self._slot_samples = max(1, round(slot_s * plan.sample_rate_hz))
        self._next_clock: int | None = None  # Of the first sample of the next segment to be judged.
        self._last_cause: str | None = None  # Of the last segment judged; empty if it was kept.
        self.start(Average.empty(plan))

    def start(self, average: Average) -> None:
        """Continue from `average`, dropping all else."""
        self.average = average
        self.resumed_hops = average.totals.kept_hops if average.clock else None
        self.time: float | None = None
        self.final = False
        self.latest_offset_hz = np.nan
        self.rejected_in_a_row = 0
        self.since_segment: Counter[str] = Counter()
        """The gaps since the last whole segment, in samples by cause."""
        self._slots: dict[int, Sums] = {}
        self._clipped: Counter[int] = Counter()
        self._window_from = average.clock
        self._resuming = average.run is not None
        self._held = 0
        self.gate.restart()
        self._restart_stretch()

    def push(self, item: Trajectories | Gap) -> None:
        average = self.average
        ahead = item.first - average.position
        if item.run != average.run or ahead:
            if (
                item.run == average.run
                and self._resuming
                and 0 < -ahead < _REPLAY_LIMIT_S * self.plan.sample_rate_hz
            ):
                self._push_unseen_part(item)
                return
            self._finish_stretch()
            if item.run == average.run and ahead > 0:
                self._count_gap("outage", ahead)
        self._resuming, self.final = False, False
        average.run, average.position = item.run, item.stop
        self.time = item.time or self.time
        if isinstance(item, Trajectories):
            self._add(item)
            return
        self._finish_stretch()
        self._held = 0
        if item.count:
            self._count_gap(item.cause, item.count)
        self.final = item.cause == "end"

    def mask(self) -> Array:
        return line_mask(self.plan, self.average.mains_range_hz)

    def recent(self) -> Sums:
        self._expire()
        return sum(self._slots.values(), Sums.zero(self.plan))

    def clipped_fraction(self) -> float | None:
        """Over the sliding window, or over all of a finished record."""
        self._expire()
        average = self.average
        clipped, span = average.counts["clipped"], average.clock
        if not self.final:
            clipped = self._clipped.total()
            span -= max(self._window_from, self._oldest_slot() * self._slot_samples)
        return min(1.0, clipped / span) if span else None

    def sample_counts(self) -> SampleCounts:
        counts, hop = self.average.counts, self.plan.hop_samples
        lost = {cause: counts[cause] for cause in LOST}
        rejected = {cause: counts[cause] for cause in REJECTED}
        # The first half of the next segment is already counted if the segment before it was kept.
        buffered = self._segmenter.buffered_cells * self.plan.stride + self.gate.waiting * hop
        return SampleCounts(
            received=self.average.clock - sum(lost.values()) + self._held,
            lost=sum(lost.values()),
            used=counts["used"],
            rejected=sum(rejected.values()),
            settling=counts["settling"],
            pending=buffered - hop * self._summer.previous_kept + self._held,
            lost_by_cause=lost,
            rejected_by_cause=rejected,
        )

    def mains_hz(self, sums: Sums) -> float | None:
        if not sums.seen_pairs:
            return None
        # A resonance that has drifted is a line in the innovation too.
        ignore = self.tracker.region if self.tracker else np.zeros(len(sums.innovation_power), dtype=bool)
        power, advance = sums.innovation_power / sums.seen, sums.innovation_advance / sums.seen_pairs
        return measure_mains(self.plan, power, advance, sums.seen, ignore)

    def _push_unseen_part(self, item: Span) -> None:
        position = self.average.position
        if item.stop > position:
            cause = item.cause if isinstance(item, Gap) else "settling"
            self.push(
                Gap(run=item.run, first=position, count=item.stop - position, time=item.time, cause=cause)
            )

    def _count_gap(self, cause: str, count: int) -> None:
        self.average.counts[cause] += count
        self.since_segment[cause] += count
        self.average.clock += count
        if cause == "clipped":
            self._clipped[(self.average.clock - 1) // self._slot_samples] += count
            self._expire()

    def _add(self, block: Trajectories) -> None:
        unsettled, segments = self._segmenter.push(block)
        self._count_gap("settling", unsettled * block.stride)
        if self._next_clock is None and unsettled * block.stride < block.count:
            self._next_clock = self.average.clock
        self.average.clock += block.count - unsettled * block.stride
        self._held = block.held
        if segments:
            self.since_segment.clear()
            self._take(self.gate.push(segments))

    def _take(self, judged: Judged | None) -> None:
        if judged is None or self._next_clock is None:
            return
        hop, count = self.plan.hop_samples, len(judged.segments)
        cause = judged.cause if self.plan.gate_enabled else np.zeros(count, dtype=int)
        kept = cause == 0
        middles = self._next_clock + hop * np.arange(1, count + 1)
        self._next_clock += count * hop
        self._count_segments(cause, kept)
        self.average.add_to_track(middles, judged.tracker_sums, kept)
        self.latest_offset_hz = float(judged.offset_hz[-1])

        slots = middles // self._slot_samples
        for start, stop in pairwise([0, *(np.flatnonzero(np.diff(slots)) + 1).tolist(), count]):
            sums, slot = self._summer.sums(judged, slice(start, stop), kept[start:stop]), int(slots[start])
            self.average.totals += sums
            if slot in self._slots:
                sums += self._slots[slot]
            elif self._slots:
                self._widen_mask(self._slots[max(self._slots)])
            self._slots[slot] = sums
        self._expire()

    def _count_segments(self, cause: Array, kept: Array) -> None:
        """A half segment is used if either segment over it is kept."""
        counts, hop = self.average.counts, self.plan.hop_samples
        fresh = ~np.concatenate([[self._summer.previous_kept], kept[:-1]])
        fates = np.bincount(cause[fresh], minlength=len(CAUSES)).tolist()
        counts["used"] += hop * (int(np.count_nonzero(kept)) + fates[0])
        for name, halves in zip(CAUSES[1:], fates[1:], strict=True):
            counts[name] += hop * halves
        self._last_cause = CAUSES[cause[-1]]
        self.rejected_in_a_row = (
            int(np.argmax(kept[::-1])) if kept.any() else self.rejected_in_a_row + len(kept)
        )

    def _widen_mask(self, sums: Sums) -> None:
        if self.plan.mains_mode != "off" and (mains_hz := self.mains_hz(sums)):
            low, high = self.average.mains_range_hz
            self.average.mains_range_hz = min(low, mains_hz), max(high, mains_hz)

    def _finish_stretch(self) -> None:
        self._take(self.gate.finish())
        left = self._segmenter.buffered_cells * self.plan.stride
        if self._last_cause is not None:
            left -= self.plan.hop_samples
        if self._last_cause:
            self.average.counts[self._last_cause] += self.plan.hop_samples
        self.average.counts["settling"] += left
        self.since_segment["settling"] += left
        self._restart_stretch()

    def _restart_stretch(self) -> None:
        self._segmenter.restart()
        self._summer.restart()
        self._next_clock = self._last_cause = None

    def _oldest_slot(self) -> int:
        """The window ends at the newest judged segment while record flows, and at the clock during a gap."""
        newest = self.average.clock if self._next_clock is None else self._next_clock
        return newest // self._slot_samples - RECENT_SLOTS + 1

    def _expire(self) -> None:
        oldest = self._oldest_slot()
        self._slots = {slot: sums for slot, sums in self._slots.items() if slot >= oldest}
        self._clipped = Counter({slot: count for slot, count in self._clipped.items() if slot >= oldest})
