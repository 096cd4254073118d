"""From trajectories to running sums: Welch segments, lines, the resonance tracker and the gate."""

from .accumulator import Accumulator
from .average import Average
from .sums import Sums

__all__ = ["Accumulator", "Average", "Sums"]
