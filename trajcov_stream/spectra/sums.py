"""The running sums behind an estimate. Their size does not depend on the length of the record."""

from dataclasses import dataclass, fields
from typing import Self

import numpy as np

from ..arrays import Array
from ..filters import columns
from ..plan import Plan
from .gate import Judged
from .grid import frequencies_hz
from .tracker import SUMS


@dataclass(frozen=True, eq=False)
class Sums:
    """Over segments. Spectra are (signals, signals, frequencies), scaled like `Segments.transforms`."""

    # Of the segments that the gate kept:
    kept: int
    kept_pairs: int
    """How many follow another kept one, and so share half its samples."""
    drifted: int
    """How many a gate that is off would have rejected."""
    cross: Array
    """(F - B)(F - S)†."""
    difference: Array
    """(F - B)(F - B)†."""
    innovation: Array
    identity: Array
    identity_squared: Array

    # Of all segments:
    seen: int
    seen_pairs: int
    innovation_power: Array
    """(frequencies,), averaged over the outputs."""
    innovation_advance: Array
    """(frequencies,): the innovation times the conjugate of the previous segment's, likewise."""
    record_power: Array
    """(outputs, frequencies)."""
    causal: Array
    tracker: Array
    scatter: float

    @classmethod
    def zero(cls, plan: Plan) -> Self:
        m, r, bins = len(plan.model.targets), plan.model.outputs, len(frequencies_hz(plan))
        return cls(
            kept=0,
            kept_pairs=0,
            drifted=0,
            cross=np.zeros((m, m, bins), dtype=complex),
            difference=np.zeros((m, m, bins), dtype=complex),
            innovation=np.zeros((r, r, bins), dtype=complex),
            identity=np.zeros((m, m)),
            identity_squared=np.zeros((m, m)),
            seen=0,
            seen_pairs=0,
            innovation_power=np.zeros(bins),
            innovation_advance=np.zeros(bins, dtype=complex),
            record_power=np.zeros((r, bins)),
            causal=np.zeros((m, m)),
            tracker=np.zeros(SUMS),
            scatter=0.0,
        )

    @property
    def kept_hops(self) -> int:
        """The length of the record under the kept segments, in half segments."""
        return 2 * self.kept - self.kept_pairs

    @property
    def kept_power(self) -> Array:
        """The kept segments' mean innovation periodogram, averaged over the outputs: 1 if the model holds."""
        return np.trace(self.innovation).real / len(self.innovation) / self.kept

    def __add__(self, other: Self) -> Self:
        return type(self)(*(getattr(self, name) + getattr(other, name) for name in NAMES))

    def __sub__(self, other: Self) -> Self:
        return type(self)(*(getattr(self, name) - getattr(other, name) for name in NAMES))


NAMES = tuple(field.name for field in fields(Sums))


class Summer:
    """Sums consecutive runs of judged segments, remembering the segment before each run."""

    def __init__(self, plan: Plan) -> None:
        self._columns = columns(plan)
        self.restart()

    def restart(self) -> None:
        self._previous: Array | None = None
        self.previous_kept = False

    def sums(self, judged: Judged, which: slice, kept: Array) -> Sums:
        where, segments = self._columns, judged.segments[which]
        good = segments if kept.all() else segments[kept]
        difference, innovation = (
            good.transforms[:, where.minus_likelihood],
            good.transforms[:, where.innovation],
        )
        identity = (good.identity + good.identity.transpose(0, 2, 1)) / 2
        pairs = np.count_nonzero(kept[1:] & kept[:-1]) + bool(kept[0] and self.previous_kept)

        innovations = segments.transforms[:, where.innovation]
        chain = innovations if self._previous is None else np.concatenate([self._previous, innovations])
        self._previous, self.previous_kept = innovations[-1:], bool(kept[-1])
        return Sums(
            kept=len(good),
            kept_pairs=int(pairs),
            drifted=int(np.count_nonzero(judged.cause[which][kept])),
            cross=_products(difference, good.transforms[:, where.minus_smoothed]),
            difference=_products(difference, difference),
            innovation=_products(innovation, innovation),
            identity=identity.sum(axis=0),
            identity_squared=(identity**2).sum(axis=0),
            seen=len(segments),
            seen_pairs=len(chain) - 1,
            innovation_power=_power(innovations).sum(axis=0) / innovations.shape[1],
            innovation_advance=(chain[1:] * chain[:-1].conj()).sum(axis=(0, 1)) / innovations.shape[1],
            record_power=_power(segments.transforms[:, where.record]),
            causal=segments.causal.sum(axis=0),
            tracker=judged.tracker_sums[which].sum(axis=0),
            scatter=float(judged.scatter[which].sum()),
        )


def _products(a: Array, b: Array) -> Array:
    return (a[:, :, None] * b.conj()[:, None]).sum(axis=0)


def _power(transforms: Array) -> Array:
    return (transforms.real**2 + transforms.imag**2).sum(axis=0)
