"""[simulator]: what the simulated digitizer adds to the model's record."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from .section import Count, Index, NonNegative, Number, Positive, Section


class Simulator(Section):
    """What the simulated digitizer adds to the model's record."""

    seed: Index = 0
    """The same seed gives the same record, and the same motion under any of the faults below."""
    offset_volts: Number = 0.0
    """A constant on every channel."""
    mains_volts: NonNegative = 0.0
    """Amplitude of the mains fundamental. Harmonic k has 1/k of it."""
    mains_hz: Positive = 50.0
    """Frequency of the fundamental."""
    mains_harmonics: Annotated[Count, Field(le=1000)] = 40
    """How many harmonics."""
    spurs: tuple[tuple[Positive, NonNegative], ...] = ()
    """Tones, each [frequency in Hz, amplitude in V]."""
    drift_hz: Number = 0.0
    """How far the resonance moves from the model's."""
    drift_period_s: Positive = 30.0
    """Period of that movement."""
    drift_shape: Literal["step", "smooth"] = "smooth"
    """The resonance is away for the last third of each period: by a step, or by a raised cosine."""
    range_volts: Positive | None = None
    """The converter clips at plus and minus this."""
    bits: Annotated[Count, Field(ge=2, le=32)] | None = None
    """The converter's resolution over that range."""

    @model_validator(mode="after")
    def _bits_need_a_range(self) -> Self:
        if self.bits and not self.range_volts:
            raise ValueError("bits needs range_volts")
        return self
