"""One verdict, with its reason in plain words."""

import numpy as np

from ..estimate import BinnedSpectrum, Closure, Diagnostics, Verdict
from ..spectra import Accumulator
from ..spectra.grid import frequencies_hz
from ..spectra.lines import line_excess

_LEAST_SEGMENTS = 4
"""With fewer, the estimate is too far from Gaussian for the tests' tails to mean much."""
_FAULTS = {
    "constant": Verdict("no_signal", "no signal: the input is constant"),
    "clipped": Verdict("bad_input", "the input is clipping"),
    "not_finite": Verdict("bad_input", "the input holds NaN, infinite or absurdly large values"),
    "jump": Verdict(
        "bad_input", "the input keeps jumping; check source.dtype, the scale and source.jump_volts"
    ),
    "source": Verdict("bad_input", "samples are lost too often for a whole segment to form"),
    "outage": Verdict("bad_input", "the services drop samples too often for a whole segment to form"),
}


def verdict(
    accumulator: Accumulator, closure: Closure, diagnostics: Diagnostics, binned: BinnedSpectrum | None
) -> Verdict:
    """The first that applies, from the state of the input through to the closure tests."""
    return (
        _input_verdict(accumulator, diagnostics)
        or _gate_verdict(accumulator, diagnostics)
        or _closure_verdict(accumulator, closure, diagnostics, binned)
    )


def _input_verdict(accumulator: Accumulator, diagnostics: Diagnostics) -> Verdict | None:
    plan, gaps, seen = accumulator.plan, accumulator.since_segment, accumulator.average.totals.seen
    needed_s = plan.settle_s + plan.lag_s + plan.segment_s
    worst = max(_FAULTS, key=lambda cause: gaps[cause])
    overdue = gaps.total() > 2 * needed_s * plan.sample_rate_hz
    # Once a record has ended, what matters is whether it gave an estimate and not how it ended.
    if gaps[worst] and (not seen if accumulator.final else overdue):
        return _FAULTS[worst]
    if accumulator.final and not accumulator.average.clock:
        return Verdict("no_signal", "no signal: no samples arrived")
    if not seen:
        return Verdict("settling", f"settling: the first segment needs {needed_s:.2g} s of unbroken record")
    ratio = diagnostics.innovation_ratio
    if ratio is not None and ratio < 1e-4:
        return Verdict("no_signal", f"no signal: the record has {ratio:.1g} of the model's noise power")
    if ratio is not None and accumulator.tracker and diagnostics.f_eff_hz is None:
        return Verdict("no_signal", f"no signal: there is no resonance near {diagnostics.f_model_hz:.6g} Hz")
    return None


def _gate_verdict(accumulator: Accumulator, diagnostics: Diagnostics) -> Verdict | None:
    totals = accumulator.average.totals
    lately = accumulator.rejected_in_a_row > 2 * (2 * accumulator.gate.reach + 1) and not accumulator.final
    if totals.kept > 0.02 * totals.seen and not lately:
        return None
    if not totals.kept and totals.seen < _LEAST_SEGMENTS and not accumulator.final:
        return None
    measured_hz = diagnostics.f_latest_hz if totals.kept and lately else diagnostics.f_eff_hz
    if measured_hz is None:
        return Verdict("no_signal", "no signal: the resonance has gone, and the gate keeps nothing")
    share = "nothing" if lately or not totals.kept else "almost nothing"
    return Verdict("off_resonance", f"{_resonance_words(measured_hz, diagnostics)}; the gate keeps {share}")


def _closure_verdict(
    accumulator: Accumulator, closure: Closure, diagnostics: Diagnostics, binned: BinnedSpectrum | None
) -> Verdict:
    totals, significance = accumulator.average.totals, accumulator.plan.config.closure.significance
    if totals.kept < _LEAST_SEGMENTS or binned is None:
        return Verdict(
            "settling", f"settling: {totals.kept} of the {_LEAST_SEGMENTS} segments that a test needs"
        )
    if min(closure.p_statistical or 0, closure.p_spectral or 0) >= significance:
        return Verdict("consistent", "consistent with the model")
    if totals.drifted > 0.1 * totals.kept and diagnostics.f_eff_hz is not None:
        share = totals.drifted / totals.kept
        words = f"resonance out of tolerance {share:.0%} of the time, with the gate off"
        return Verdict(
            "off_resonance", f"{words}; mean {_resonance_words(diagnostics.f_eff_hz, diagnostics)}"
        )
    if closure.p_total is None or closure.p_spectral_total is None:
        return Verdict(
            "settling", "settling: off the model by more than statistics; calibration errors to follow"
        )
    if min(closure.p_total, closure.p_spectral_total) >= significance:
        return Verdict("within_calibration", "consistent only within calibration")
    return Verdict("mismatch", _mismatch_words(accumulator, diagnostics, binned))


def _resonance_words(measured_hz: float, diagnostics: Diagnostics) -> str:
    offset_hz = measured_hz - (diagnostics.f_model_hz or 0)
    side = "below" if offset_hz < 0 else "above"
    return f"resonance {abs(offset_hz):.1f} Hz {side} the model, at {measured_hz:.1f} Hz"


def _mismatch_words(accumulator: Accumulator, diagnostics: Diagnostics, binned: BinnedSpectrum) -> str:
    errors = np.where(binned.residual_error > 0, binned.residual_error, np.inf)
    pulls = np.abs((binned.value - binned.model) / errors).max(axis=1)
    low, high = binned.edges_hz[np.argmax(pulls) :][:2]
    totals, frequency_hz = accumulator.average.totals, frequencies_hz(accumulator.plan)
    lines = line_excess(totals.kept_power, totals.kept)[0]
    lines *= (frequency_hz >= low) & (frequency_hz <= high) & ~accumulator.mask()
    near = f"near {frequency_hz[np.argmax(lines)] if lines.any() else (low + high) / 2:.0f} Hz"
    if np.mean(pulls > 4) < 0.5 or diagnostics.innovation_ratio is None:
        return f"mismatch {near}"
    return (
        f"mismatch across the band, worst {near}: {diagnostics.innovation_ratio:.3g} times the model's noise"
    )
