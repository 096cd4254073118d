"""From a record to a fit and its configuration."""

import math
from collections.abc import Callable
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from ...config import Config
from ...config.source import Source
from ...errors import InputError
from ...records import Record, config_for
from ...records.recording import config_with_settings
from ..digest import digest
from ..intervals import cut
from ..periodogram import Periodogram, RecordSpectrum
from .result import Fit, FitCurves, FittedMode
from .search import LEAST_Q, Search
from .settings import choose_band, line_settings, make_runnable
from .shapes import Floor, Peak
from .whittle import Bins, Curve, Groups, maximise

_SHORTEST_SEGMENT, _LONGEST_SEGMENT = 2**8, 2**21
_FIRST_BIN = 3
"""Those below hold what is left of the offset."""
_USUAL_MODES, _MOST_MODES = 8, 20
_EXCESS_GAIN = 15
"""The deviance that an excess at low frequency must explain."""
_SOURCE_KEYS = {"channels", "use_channels", "volts_per_count", "clip_volts", "constant_s", "offset_corner_hz"}


def fit_record(
    record: Record,
    config: Config,
    *,
    modes: int | None = None,
    range_hz: tuple[float, float] | None = None,
    target_hz: float | None = None,
    progress: Callable[[float], None] = lambda fraction: None,
    warn: Callable[[str], None] = lambda message: None,
) -> Fit:
    """Of `config`, only [source] matters. `warn` hears of each warning but the record's own."""
    if modes is not None and not 1 <= modes <= _MOST_MODES:
        raise InputError(f"the number of modes must be from 1 to {_MOST_MODES}, not {modes}")
    if range_hz is not None and not 0 <= range_hz[0] < range_hz[1]:
        raise InputError("the frequency range must be from a low to a higher frequency, in Hz")
    if target_hz is not None and not 0 < target_hz < math.inf:
        raise InputError(f"the target must be a frequency in Hz, not {target_hz:g}")
    given, more = config_for(record, config_with_settings(record, config)[0])
    source = given.source
    for message in more:
        warn(message)
    with threadpool_limits(1):
        bins = _bins(_spectrum(record, source, progress), source.sample_rate_hz, range_hz)
        search = _searched(bins, modes, record.name)
        groups, curve = _final_fit(bins, search)
        chosen, target = _choose(curve, modes, target_hz)
        peak, others = curve.peaks[target], [other for i, other in enumerate(curve.peaks) if i != target]
        band_hz = choose_band(peak, others, curve.background, (bins.frequency_hz[0], bins.frequency_hz[-1]))

        misfit = curve.deviance / max(1, len(groups.terms) - 3 * len(curve.peaks) - 3)
        assert curve.covariance is not None
        curve = replace(curve, covariance=curve.covariance * max(1, misfit))
        fitted = tuple(_mode(curve, i, bins.bin_hz) for i in chosen)
        floor, floor_error = _floor_in_band(groups, curve, band_hz)
        tables = _tables(record, source, config.source, fitted, chosen.index(target), floor)
        tables |= {
            "spectrum": {"band_hz": list(band_hz)},
            "mains": line_settings(search.tones, band_hz, bins.bin_hz),
        }
        warnings = _warnings(fitted, misfit, bins) + _floor_warnings(
            groups, curve, band_hz, floor, floor_error
        )
        warnings += make_runnable(tables, record.n_samples, search.tones, bins.bin_hz)
    for message in warnings:
        warn(message)
    fit = Fit(
        modes=fitted,
        target_mode=chosen.index(target),
        noise_floor=floor,
        noise_floor_error=floor_error,
        unit=record.unit or "V",
        band_hz=band_hz,
        range_hz=(float(groups.frequency_hz[0]), float(groups.frequency_hz[-1])),
        bin_hz=bins.bin_hz,
        segments=bins.segments,
        lines_hz=tuple(sorted(tone.frequency_hz for tone in search.tones)),
        reduced_deviance=misfit,
        warnings=(*record.warnings, *more, *warnings),
        _tables=tables,
        _comments={},
        _curves=_curves(bins, curve, chosen, floor),
    )
    return replace(fit, _comments=_comments(fit, Path(record.name).name))


def _spectrum(record: Record, source: Source, progress: Callable[[float], None]) -> RecordSpectrum:
    """With the longest segment that the record allows, or a shorter one where its gaps would waste most of it."""
    if record.n_samples < 3 * _SHORTEST_SEGMENT:
        raise InputError(
            f"{record.name} is too short: it holds {record.n_samples} samples, and a fit needs {3 * _SHORTEST_SEGMENT}"
        )
    length = min(_LONGEST_SEGMENT, 2 ** math.floor(math.log2(record.n_samples / 3)))
    while length >= _SHORTEST_SEGMENT:
        periodogram = Periodogram(source, length)
        for clock, _, item in cut(record, ()):
            periodogram.push(item, source)
            progress(min(1, clock / record.n_samples))
        spectrum = periodogram.spectrum()
        if spectrum and spectrum.segments >= max(3, record.n_samples / length / 2):
            return spectrum
        length //= 4
    raise InputError(
        f"{record.name} has no spectrum to fit: it is constant, clipped, or broken by gaps throughout"
    )


def _bins(spectrum: RecordSpectrum, rate_hz: float, range_hz: tuple[float, float] | None) -> Bins:
    low, high = range_hz or (0, rate_hz)
    high = min(high, 0.45 * rate_hz)
    first, last = max(_FIRST_BIN, math.ceil(low / spectrum.bin_hz)), math.floor(high / spectrum.bin_hz)
    if last - first < 32:
        raise InputError(
            f"the frequency range must span {32 * spectrum.bin_hz:.3g} Hz or more, below {0.45 * rate_hz:g} Hz"
        )
    # Rounding leaves a noiseless record with empty bins, which have no logarithm.
    density = np.maximum(spectrum.density[first : last + 1, 0], 1e-30 * spectrum.density.max())
    return Bins(first, density, spectrum.bin_hz, rate_hz, spectrum.segments)


def _searched(bins: Bins, modes: int | None, name: str) -> Search:
    search = Search(bins)
    search.extend(max(modes or 0, _USUAL_MODES), strict=True)
    search.extend(modes or 0, strict=False)
    found, (low, high) = len(search.curve.peaks), bins.frequency_hz[[0, -1]]
    if not found:
        lines = ", ".join(f"{tone.frequency_hz:.6g}" for tone in search.tones[:5])
        raise InputError(
            f"{name} shows no resonance with Q above {LEAST_Q:g} between {low:.4g} and {high:.4g} Hz; "
            + (
                f"the narrow lines at {lines} Hz have no wings, so they are tones or need a longer record"
                if lines
                else "check the channel and the sample rate, or give a longer record"
            )
        )
    if found < (modes or 0):
        where = ", ".join(f"{hz:.6g}" for hz in sorted(peak.frequency_hz for peak in search.curve.peaks))
        raise InputError(f"{name} shows only {found} of the {modes} modes asked for, at {where} Hz")
    return search


def _final_fit(bins: Bins, search: Search) -> tuple[Groups, Curve]:
    """A white floor in place of the smooth background, from below the modes to well past their wings."""
    peaks = tuple(sorted(search.curve.peaks, key=lambda peak: peak.frequency_hz))
    model = bins.grouped(peaks, search.usable)
    top_hz = max(
        max(1.5 * peak.frequency_hz, 3 * (hz := _crossing_hz(model, peak)) - 2 * peak.frequency_hz, hz)
        for peak in peaks
    )
    low_hz, top_hz = peaks[0].frequency_hz / 2, max(top_hz, 2 * peaks[0].frequency_hz)
    groups = bins.grouped(
        peaks, search.usable & (bins.frequency_hz >= low_hz) & (bins.frequency_hz <= top_hz)
    )
    level = math.log(np.median(groups.density[-5:]))
    white = maximise(groups, Curve(peaks, Floor(low_hz, np.array([level]))))
    rising = math.log(max(search.curve.background.density(np.array([low_hz]))[0], math.exp(level)))
    excess = maximise(groups, Curve(peaks, Floor(low_hz, np.array([level, rising, 2.0]))))
    curve = excess if white.deviance - excess.deviance > _EXCESS_GAIN else white
    return groups, curve


def _crossing_hz(groups: Groups, peak: Peak) -> float:
    """Where the peak's upper wing stops being most of the spectrum."""
    faded = (groups.frequency_hz > peak.frequency_hz + peak.linewidth_hz + 4 * groups.bins.bin_hz) & (
        groups.seen(peak) < groups.density / 3
    )
    return float(groups.frequency_hz[faded][:5].max(initial=0) if faded.any() else groups.frequency_hz[-1])


def _choose(curve: Curve, count: int | None, target_hz: float | None) -> tuple[list[int], int]:
    """The peaks that go into the model, and the target: by their variance over the noise under them."""
    frequency_hz = np.array([peak.frequency_hz for peak in curve.peaks])
    strength = [peak.variance for peak in curve.peaks] / curve.background.density(frequency_hz)
    if target_hz is not None:
        strength[np.argmin(np.abs(frequency_hz - target_hz))] = np.inf
    order = np.argsort(-strength).tolist()
    return sorted(order[:count]), order[0]


def _mode(curve: Curve, index: int, bin_hz: float) -> FittedMode:
    assert curve.covariance is not None
    peak, own = curve.peaks[index], slice(3 * index, 3 * index + 3)
    gradients = np.array([[1, 0, 0], [1 / peak.frequency_hz, -1, 0], [0, -1, 1]])
    errors = np.sqrt(np.abs(np.diag(gradients @ curve.covariance[own, own] @ gradients.T)))
    return FittedMode(
        frequency_hz=float(peak.frequency_hz),
        frequency_error_hz=float(errors[0]),
        q=float(peak.q),
        q_error=float(peak.q * errors[1]),
        variance=float(peak.variance),
        variance_error=float(peak.variance * errors[2]),
        resolved=bool(peak.linewidth_hz > bin_hz),
    )


def _floor_in_band(groups: Groups, curve: Curve, band_hz: tuple[float, float]) -> tuple[float, float]:
    """The white level that stands best for the background in the band, and its error."""
    assert curve.covariance is not None
    frequency_hz, own = groups.frequency_hz, slice(3 * len(curve.peaks), None)
    model = groups.model(curve.peaks, curve.background)
    weights = (
        groups.terms
        * (model.min() / model) ** 2
        * ((frequency_hz >= band_hz[0]) & (frequency_hz <= band_hz[1]))
    )
    weights /= weights.sum()
    gradient = weights @ curve.background.gradient(frequency_hz)
    error = math.sqrt(abs(gradient @ curve.covariance[own, own] @ gradient))
    return float(weights @ curve.background.density(frequency_hz)), error


def _tables(
    record: Record, source: Source, given: Source, modes: tuple[FittedMode, ...], target: int, floor: float
) -> dict[str, Any]:
    rows = [
        {
            "frequency_hz": float(f"{m.frequency_hz:.9g}"),
            "q": float(f"{m.q:.5g}"),
            "variance": float(f"{m.variance:.5g}"),
        }
        for m in modes
    ]
    carried = given.model_dump(mode="json", include=_SOURCE_KEYS, exclude_unset=True, exclude_none=True)
    return {
        "source": {"sample_rate_hz": source.sample_rate_hz, **carried},
        "model": {
            "kind": "oscillators",
            "modes": rows,
            "noise_floor": float(f"{floor:.5g}"),
            "target_modes": [target],
            "units_per_volt": 1.0,
            "unit": record.unit or "V",
            "fitted_to": digest(record, source),
        },
    }


def _warnings(modes: tuple[FittedMode, ...], misfit: float, bins: Bins) -> list[str]:
    warnings = [
        f"the mode at {mode.frequency_hz:.6g} Hz is narrower than a bin of {bins.bin_hz:.3g} Hz: its Q and "
        "variance are rough, though their ratio, which sets the conditional covariance, is not"
        for mode in modes
        if not mode.resolved
    ]
    warnings += [
        f"the modes at {a.frequency_hz:.6g} and {b.frequency_hz:.6g} Hz may be one resonance that drifts"
        for a, b in pairwise(modes)
        if b.frequency_hz < 1.04 * a.frequency_hz
    ]
    if misfit > 1.5:
        warnings.append(
            f"thermal modes on a white floor describe this spectrum only roughly (reduced deviance {misfit:.3g})"
        )
    return warnings


def _floor_warnings(
    groups: Groups, curve: Curve, band_hz: tuple[float, float], floor: float, error: float
) -> list[str]:
    if error > 0.25 * floor:
        return ["the modes hide the noise floor, on which the conditional covariance depends; sample faster"]
    inside = (groups.frequency_hz >= band_hz[0]) & (groups.frequency_hz <= band_hz[1])
    departure = (curve.background.density(groups.frequency_hz) - floor) / groups.model(
        curve.peaks, curve.background
    )
    if (worst := np.abs(departure[inside]).max()) > 0.12:
        return [f"the noise in the band is not white: it departs from this model by up to {worst:.0%}"]
    return []


def _curves(bins: Bins, curve: Curve, chosen: list[int], floor: float) -> FitCurves:
    groups = bins.grouped(curve.peaks, np.ones(len(bins.density), dtype=bool))
    return FitCurves(
        frequency_hz=groups.frequency_hz,
        density=groups.density,
        relative_error=np.maximum(groups.terms, bins.segments) ** -0.5,
        model=floor + np.sum([groups.seen(curve.peaks[i]) for i in chosen], axis=0),
        fitted=groups.model(curve.peaks, curve.background),
    )


def _comments(fit: Fit, name: str) -> dict[str, str]:
    errors = "\n".join(
        f"mode {i}: ± {m.frequency_error_hz:.2g} Hz, Q ± {m.q_error:.2g}, variance ± {m.variance_error:.2g}"
        for i, m in enumerate(fit.modes)
    )
    low, high = fit.range_hz
    return {
        "": "\n".join(
            [
                f"Fitted by `trajcov fit` to {name}, from {low:.4g} to {high:.4g} Hz in bins of {fit.bin_hz:.3g} Hz.",
                *(f"Warning: {warning}" for warning in fit.warnings),
            ]
        ),
        "model.modes": f"Variances are in {fit.unit}². One standard deviation:\n{errors}",
        "model.noise_floor": f"One-sided, in {fit.unit}²/Hz; ± {fit.noise_floor_error:.2g}.",
        "model.target_modes": "The mode, counted from 0, whose covariance is wanted. The band is around it.",
        "model.fitted_to": "Lets `trajcov analyze` say when its record is the one that was fitted.",
        "spectrum.segment_s": "Chosen for the length of this record.",
        "filter.tolerance": "Looser than the default, so that settling leaves most of this record.",
        "mains": "Narrow lines in the band are masked. A frequency of 0 means no mains harmonics.",
    }
