"""Noisy measurements of the paper's rig, for trying `trajcov calibrate` and `trajcov budget`.

    python examples/synthetic_measurements.py FOLDER

They are computed here from Table S1, with NumPy and SciPy only, so they check trajcov's formulas too.
"""

import sys
from pathlib import Path

import numpy as np
from scipy.signal import lfilter

LIGHT_SPEED, HBAR = 299792458.0, 1.054571817e-34
LASER = 2 * np.pi * LIGHT_SPEED / 1064e-9
FINESSE, KAPPA_HZ, RATIO, MATCHING, POWER_W, BETA = 1817, 0.8348e6, 0.22246, 0.831, 0.030, 0.686
MASS_KG, PENDULUM_HZ, PENDULUM_Q, Q_EFF = 7.71e-6, 4.527, 9.9e4, 250
FSR_HZ = 2 * FINESSE * KAPPA_HZ
VOLTS_PER_WATT = 361.0
"""The paper does not give its detector's gain. This is the one that its 2.17e-10 m/V implies."""
SIDEBAND_HZ, RECORD_HZ, RINGDOWN_HZ = 15e6, 10_000, 50


def reflected(detuning, ratio=RATIO):
    return 1 - 4 * ratio * (1 - ratio) / (1 + detuning**2)


def spring_hz(detuning):
    kappa, round_trip_m = 2 * np.pi * KAPPA_HZ, LIGHT_SPEED / FSR_HZ
    scale = 16 * LASER * RATIO * MATCHING * POWER_W * np.cos(BETA) ** 2 / (kappa * round_trip_m) ** 2
    rigidity = scale * detuning / (1 + detuning**2) ** 2
    return np.sqrt(rigidity / MASS_KG + (2 * np.pi * PENDULUM_HZ) ** 2) / (2 * np.pi)


def coloured(random, count, samples):
    """Unit-variance noise that forgets over this many samples."""
    keep = np.exp(-1 / samples)
    white = random.normal(size=count) * np.sqrt(1 - keep**2)
    return lfilter([1], [1, -keep], white, zi=[keep * random.normal()])[0]


def cavity_table(random, ratio=RATIO):
    mhz, error = np.linspace(-6, 6, 121), 0.002
    power = reflected(1e6 * (mhz - 0.07) / KAPPA_HZ, ratio) + error * random.normal(size=len(mhz))
    return {"frequency (MHz)": mhz, "reflected": power, "reflected error": np.full(len(mhz), error)}


def cavity_sweep(random, carriers=3, samples=100_000):
    """Volts from a free swing through the carriers, with sidebands, another mode and a slow amplifier."""
    swing_hz, span_hz = 4 * FSR_HZ, (carriers - 1) * FSR_HZ / 1.9 + 60e6
    phase, start = np.arcsin(span_hz / swing_hz) * np.linspace(-1, 1, samples), random.uniform(-0.1, 0.1)
    hz = swing_hz * (np.sin(start + phase) - np.sin(start)) + random.uniform(-1e6, 1e6)
    dips = np.zeros(samples)
    for centre in (np.arange(carriers) - (carriers - 1) / 2) * FSR_HZ:
        for offset, share in ((0, 0.84), (-SIDEBAND_HZ, 0.08), (SIDEBAND_HZ, 0.08), (0.23 * FSR_HZ, 0.15)):
            dips += share * (1 - reflected((hz - centre - offset) / KAPPA_HZ))
    return 2.4 * (1 - dips + 0.002 * coloured(random, samples, 1.5))


def spring_table(random):
    detuning = np.array([0.05, 0.12, 0.25, 0.55, 1.1, 1.9])
    spread, error_hz = 0.003 + 0.02 * detuning, np.full(6, 3.0)
    hz = spring_hz(detuning + spread * random.normal(size=6)) + error_hz * random.normal(size=6)
    return {
        "detuning": detuning,
        "frequency (Hz)": hz,
        "frequency error (Hz)": error_hz,
        "detuning spread": spread,
    }


def drifting_record(random, detuning=0.0703, spread=0.0034, seconds=10):
    """The detector's volts while the detuning wanders, and with it the level and the resonance."""
    count = seconds * RECORD_HZ
    wander = lfilter([1e-3], [1, 1e-3 - 1], coloured(random, count, 0.2 * RECORD_HZ))
    delta = detuning + spread * (wander - wander.mean()) / wander.std()
    memory = Q_EFF / (np.pi * spring_hz(detuning)) * RECORD_HZ
    swing = coloured(random, count, memory) + 1j * coloured(random, count, memory)
    motion = (swing * np.exp(2j * np.pi * np.cumsum(spring_hz(delta)) / RECORD_HZ)).real
    level = VOLTS_PER_WATT * POWER_W * (1 - MATCHING * (1 - reflected(delta)))
    return level + 1.2e-4 * motion + 1e-5 * random.normal(size=count)


def ringdown_record(random, seconds=1200, noise=0.03):
    time_s = np.arange(seconds * RINGDOWN_HZ) / RINGDOWN_HZ
    swing = np.cos(2 * np.pi * (PENDULUM_HZ * time_s + random.random()))
    decay = np.exp(-np.pi * PENDULUM_HZ / PENDULUM_Q * time_s)
    return 0.3 + swing * decay + noise * random.normal(size=len(time_s))


def ringdown_table(random):
    minutes, error = np.arange(0.0, 120, 4), 0.02
    energy = np.exp(-2 * np.pi * PENDULUM_HZ / PENDULUM_Q * 60 * minutes) + error * random.normal(size=30)
    return {"time (min)": minutes, "energy": energy, "energy error": np.full(30, error)}


def detector_table(random):
    milliwatts, error_mv = np.linspace(2, 24, 12), 20.0
    millivolts = 15 + VOLTS_PER_WATT * milliwatts + error_mv * random.normal(size=12)
    return {"power (mW)": milliwatts, "voltage (mV)": millivolts, "voltage error (mV)": np.full(12, error_mv)}


def intensity_record(random, over_shot_noise, seconds=5):
    """A DC-coupled monitor of the input light, with mains pickup."""
    time_s = np.arange(seconds * RECORD_HZ) / RECORD_HZ
    rms = over_shot_noise * np.sqrt(2 * HBAR * LASER / POWER_W * RECORD_HZ / 2)
    mains = sum(np.sin(2 * np.pi * 50.01 * k * time_s) / k for k in (1, 3, 5, 7, 9))
    return 5.0 * (1 + rms * (random.normal(size=len(time_s)) + 2 * mains))


def loop_gain_table():
    """An invented frequency servo, since the paper does not tabulate its own."""
    khz = np.geomspace(0.05, 20, 40)
    gain = 150 / (1j * khz) * (1 + 10 / (1j * khz)) * (1 + 1 / (1j * khz))
    return {
        "frequency (kHz)": khz,
        "magnitude (dB)": 20 * np.log10(abs(gain)),
        "phase (deg)": np.angle(gain, True),
    }


def save_table(path, table):
    np.savetxt(path, np.transpose(list(table.values())), "%.7g", ",", header=",".join(table), comments="")


def main(folder):
    folder.mkdir(parents=True)
    random = np.random.default_rng(0)
    for i in range(1, 5):
        np.save(folder / f"sweep{i}.npy", cavity_sweep(random))
    save_table(folder / "cavity.csv", cavity_table(random))
    save_table(folder / "spring.csv", spring_table(random))
    save_table(folder / "envelope.csv", ringdown_table(random))
    save_table(folder / "detector.csv", detector_table(random))
    save_table(folder / "loop_gain.csv", loop_gain_table())
    np.savez(folder / "ringdown.npz", volts=ringdown_record(random), sample_rate_hz=RINGDOWN_HZ)
    np.savez(folder / "drift.npz", volts=drifting_record(random), sample_rate_hz=RECORD_HZ)
    for i, ratio in enumerate((4.30, 6.12), 1):
        np.savez(folder / f"monitor{i}.npz", volts=intensity_record(random, ratio), sample_rate_hz=RECORD_HZ)


if __name__ == "__main__":
    if len(sys.argv) != 2 or Path(sys.argv[1]).exists():
        sys.exit("Name a folder that does not exist yet.")
    main(Path(sys.argv[1]))
