"""Each calibration recovers Table S1, and its errors are as large as its scatter over seeded measurements."""

import os

import numpy as np
import pytest

from trajcov_stream.calibration import (
    calibrate_branch,
    calibrate_cavity,
    calibrate_intensity,
    calibrate_ringdown,
    calibrate_scale,
    calibrate_spring,
)
from trajcov_stream.records import array_record

MORE = int(os.environ.get("COVERAGE_FACTOR", "1"))
TABLE_S1 = {
    "kappa_hz": 0.8348e6,
    "coupling_ratio": 0.22246,
    "finesse": 1817,
    "coupling_rad_per_s_m": 2.77240e16,  # The table's 2.77e16, from its finesse, linewidth and angle.
    "incidence_rad": 0.686,
    "pendulum_hz": 4.527,
    "pendulum_q": 9.9e4,
    "volts_per_watt": 361.0,
    "intensity_noise": 5.21,
}


def check_pulls(calibrate, seeds, keys, least_rms=0.8):
    """The paper's max(χ²/ν, 1) only ever widens an error, so the pulls' rms may be under 1, not over."""
    count = seeds * MORE
    results = [calibrate(np.random.default_rng([1, seed])).values for seed in range(count)]
    for key in keys:
        pulls = np.array([(r[key].value - TABLE_S1[key]) / r[key].measurement_error for r in results])
        rms, slack = np.sqrt(np.mean(pulls**2)), 3 / np.sqrt(2 * count)
        print(
            f"{key}: mean {pulls.mean():+.2f}, rms {rms:.2f}, within one error {np.mean(abs(pulls) < 1):.0%}"
        )
        assert abs(pulls.mean()) < 0.15 + 3 / np.sqrt(count), key
        assert least_rms - slack < rms < 1.05 + slack, key


def test_cavity_table(rig):
    check_pulls(
        lambda random: calibrate_cavity(rig.cavity_table(random)), 100, ["kappa_hz", "coupling_ratio"]
    )


def test_cavity_sweeps_with_correlated_noise(rig):
    def calibrate(random):
        sweeps = [rig.cavity_sweep(random, carriers=1, samples=2000) for _ in range(4)]
        return calibrate_cavity(sweeps, sideband_hz=15e6)

    check_pulls(calibrate, 30, ["kappa_hz", "coupling_ratio"])


def test_finesse(rig):
    """The paper adds the determinations' whole standard deviation, so this error is wide on purpose."""

    def calibrate(random):
        return calibrate_cavity(
            [rig.cavity_sweep(random, samples=40_000) for _ in range(2)], sideband_hz=15e6
        )

    check_pulls(calibrate, 8, ["finesse", "coupling_rad_per_s_m"], least_rms=0.3)


def test_spring(rig):
    check_pulls(lambda random: calibrate_spring(rig.spring_table(random)), 100, ["coupling_rad_per_s_m"])


@pytest.mark.parametrize(("seconds", "noise"), [(300, 0.03), (1200, 0.5)])
def test_ringdown_record(rig, seconds, noise):
    def calibrate(random):
        return calibrate_ringdown(array_record(rig.ringdown_record(random, seconds, noise), rig.RINGDOWN_HZ))

    check_pulls(calibrate, 40, ["pendulum_hz", "pendulum_q"])


def test_ringdown_envelope(rig):
    check_pulls(
        lambda random: calibrate_ringdown(rig.ringdown_table(random), envelope="energy"), 100, ["pendulum_q"]
    )


def test_detector_gain(rig):
    check_pulls(lambda random: calibrate_scale(rig.detector_table(random)), 100, ["volts_per_watt"])


def test_intensity_noise(rig):
    def calibrate(random):
        return calibrate_intensity(array_record(rig.intensity_record(random, 5.21, 4), rig.RECORD_HZ))

    check_pulls(calibrate, 40, ["intensity_noise"])


@pytest.mark.parametrize(("branch", "detuning", "spread"), [("low", 0.0703, 0.0034), ("high", 2.12, 0.044)])
def test_the_zero_crossing_test_picks_the_branch(rig, branch, detuning, spread):
    for seed in range(5 * MORE):
        volts = rig.drifting_record(np.random.default_rng(seed), detuning, spread)
        result = calibrate_branch(array_record(volts, rig.RECORD_HZ))
        assert result.details["branch"] == branch
        assert result.details[branch].slope == pytest.approx(1, abs=0.25)
        assert result.values["detuning"].value == pytest.approx(detuning, abs=spread / 2)
        assert result.values["detuning"].error == pytest.approx(spread, rel=0.3)
