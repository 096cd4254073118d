"""An estimate's covariances, figures of merit, closure tests and diagnostics."""

from collections.abc import Iterator
from itertools import combinations_with_replacement
from typing import get_args

from trajcov_stream.arrays import Array
from trajcov_stream.estimate import (
    Closure,
    Completed,
    Conventional,
    Covariance,
    Estimate,
    FullBand,
    Recent,
    SampleCounts,
    VerdictCode,
)
from trajcov_stream.plan import Plan

from .catalog import Labels, Point

MOST_TARGETS = 6
"""Components of later targets are left out, which bounds the number of series."""


def estimate_points(estimate: Estimate, plan: Plan | None) -> Iterator[Point]:
    yield from _average(estimate)
    yield from _sample_counts(estimate.samples)
    yield from _predictions(estimate)
    windows: dict[str, Estimate | Recent] = {"since_reset": estimate, "recent": estimate.recent}
    for name, window in windows.items():
        labels = {"window": name}
        yield "averaged_seconds", labels, window.seconds_used
        yield from _covariances(window, estimate.targets, labels)
        yield from _state(window.completed, {"estimator": "completed", **labels})
        yield from _entanglement(window.completed, {"estimator": "completed", **labels})
        yield from _entanglement(window.conventional, {"estimator": "conventional", **labels})
        yield from _closure(window.closure, labels)
    yield "closure_significance", {}, plan.config.closure.significance if plan else None
    yield from _calibration(estimate)
    yield from _diagnostics(estimate)


def _matrix(name: str, labels: Labels, matrix: Array | None, targets: tuple[str, ...]) -> Iterator[Point]:
    if matrix is not None:
        for i, j in combinations_with_replacement(range(min(len(targets), MOST_TARGETS)), 2):
            yield name, {**labels, "component": targets[i] + targets[j]}, matrix[i, j]


def _figure(
    name: str, labels: Labels, value: float | None, error: float | None, total_error: float | None = None
) -> Iterator[Point]:
    yield name, labels, value
    yield f"{name}_error", {**labels, "kind": "statistical"}, error
    yield f"{name}_error", {**labels, "kind": "total"}, total_error


def _average(estimate: Estimate) -> Iterator[Point]:
    about = {
        "fingerprint": estimate.fingerprint,
        "quantity": estimate.quantity,
        "unit": estimate.unit,
        "displacement_unit": estimate.spectra.displacement_unit,
    }
    yield "estimate_info", about, 1
    for code in get_args(VerdictCode):
        yield "verdict", {"verdict": code}, code == estimate.verdict.code
    yield "resumed_seconds", {}, estimate.resumed_seconds or 0
    for edge, edge_hz in zip(("low", "high"), estimate.band_hz, strict=True):
        yield "band_edge_hertz", {"edge": edge}, edge_hz


def _sample_counts(counts: SampleCounts) -> Iterator[Point]:
    for fate, count in {"used": counts.used, "settling": counts.settling, "pending": counts.pending}.items():
        yield "record_samples", {"fate": fate, "cause": ""}, count
    for fate, by_cause in {"lost": counts.lost_by_cause, "rejected": counts.rejected_by_cause}.items():
        for cause, count in by_cause.items():
            yield "record_samples", {"fate": fate, "cause": cause}, count


def _predictions(estimate: Estimate) -> Iterator[Point]:
    weighted = estimate.information_weighted
    models = {
        "band": (estimate.band.model, estimate.band.model_error),
        "conventional": (estimate.conventional.model, estimate.conventional.model_error),
        "full_band": (estimate.riccati, None),
        "completed": (estimate.riccati, None),
    }
    if weighted:
        models = {
            "weighted_band": (weighted.model, weighted.model_error),
            "weighted_full_band": (weighted.full_band_model, None),
        }
    for estimator, (model, error) in models.items():
        yield from _matrix("covariance_model", {"estimator": estimator}, model, estimate.targets)
        yield from _matrix("covariance_model_error", {"estimator": estimator}, error, estimate.targets)


def _covariances(window: Estimate | Recent, targets: tuple[str, ...], labels: Labels) -> Iterator[Point]:
    yield "full_band_usable", labels, window.full_band.usable
    # A query cannot be relied on to look at the flag, so a full-band value that is unfit for use is left out.
    full_band = window.full_band if window.full_band.usable else FullBand()
    estimators: dict[str, Covariance | Completed] = {
        "band": window.band,
        "full_band": Covariance(full_band.value, full_band.error),
        "completed": window.completed,
        "conventional": window.conventional,
    }
    if weighted := window.information_weighted:
        estimators = {
            "weighted_band": weighted,
            "weighted_full_band": Covariance(weighted.full_band_value, weighted.full_band_error),
        }
    for estimator, part in estimators.items():
        own = {"estimator": estimator, **labels}
        yield from _matrix("covariance", own, part.value, targets)
        errors = {"statistical": part.error, "calibration": part.calibration_error, "total": part.total_error}
        for kind, error in errors.items():
            yield from _matrix("covariance_error", {**own, "kind": kind}, error, targets)


def _state(V: Completed, labels: Labels) -> Iterator[Point]:
    yield from _figure("sqrt_det", labels, V.sqrt_det, V.sqrt_det_error, V.sqrt_det_total_error)
    yield from _figure("purity", labels, V.purity, V.purity_error, V.purity_total_error)
    yield from _figure("estimator_distance", labels, V.d_m, V.d_m_error, V.d_m_total_error)
    yield "physical", labels, V.physical
    statistical = {**labels, "kind": "statistical"}
    yield from _by_mode("symplectic_eigenvalue_error", statistical, V.symplectic_eigenvalues_error)


def _entanglement(V: Completed | Conventional, labels: Labels) -> Iterator[Point]:
    yield from _by_mode("symplectic_eigenvalue", labels, V.symplectic_eigenvalues)
    yield "transposed_eigenvalue", labels, V.transposed_eigenvalue
    yield from _figure(
        "log_negativity", labels, V.log_negativity, V.log_negativity_error, V.log_negativity_total_error
    )
    yield "entangled", labels, V.entangled


def _by_mode(name: str, labels: Labels, values: Array | None) -> Iterator[Point]:
    if values is not None:
        for mode, value in enumerate(values[: MOST_TARGETS // 2], start=1):
            yield name, {**labels, "mode": str(mode)}, value


def _closure(closure: Closure, labels: Labels) -> Iterator[Point]:
    for test, comparison in closure.tests.items():
        for kind, result in {"statistical": comparison.statistical, "total": comparison.total}.items():
            if result:
                own = {**labels, "test": test, "kind": kind}
                yield "closure_p_value", own, result.p
                yield "closure_chi_square", own, result.chi2
                yield "closure_degrees_of_freedom", own, result.dof


def _calibration(estimate: Estimate) -> Iterator[Point]:
    calibration = estimate.calibration
    yield "calibration_ready", {}, calibration.ready
    for name, share in calibration.shares.items():
        yield "calibration_share_ratio", {"input": name}, share
    for statistic, matrix in {"rms": calibration.residual_rms, "sd": calibration.residual_sd}.items():
        yield from _matrix("calibration_residual", {"statistic": statistic}, matrix, estimate.targets)


def _diagnostics(estimate: Estimate) -> Iterator[Point]:
    found, gate, targets = estimate.diagnostics, estimate.gate, estimate.targets
    recent, statistical = {"window": "recent"}, {"kind": "statistical"}
    yield "resonance_hertz", recent, found.f_eff_hz
    yield "resonance_hertz", {"window": "latest"}, found.f_latest_hz
    yield "resonance_error_hertz", recent | statistical, found.f_eff_error_hz
    yield "resonance_model_hertz", {}, found.f_model_hz
    yield "linewidth_hertz", {}, found.linewidth_hz
    yield "linewidth_error_hertz", statistical, found.linewidth_error_hz
    yield "linewidth_model_hertz", {}, found.linewidth_model_hz
    yield from _matrix("unconditional_covariance", {}, found.unconditional_covariance, targets)
    yield from _matrix("unconditional_covariance_model", {}, found.unconditional_model, targets)
    yield "occupation", {}, found.occupation
    yield from _figure("innovation_ratio", {}, found.innovation_ratio, found.innovation_ratio_error)
    yield "innovation_whiteness_p_value", {}, found.innovation_whiteness_p
    yield "mains_hertz", {}, found.mains_hz
    yield "clipped_ratio", {}, found.clipped_fraction
    yield "gate_enabled", {}, gate.enabled
    yield "gate_tolerance_hertz", {}, gate.tolerance_hz
    yield "gate_kept_ratio", {"window": "since_reset"}, gate.kept_fraction
    yield "gate_kept_ratio", recent, gate.recent_kept_fraction
