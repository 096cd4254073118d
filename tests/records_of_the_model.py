"""Simulated records through the in-process pipeline."""

from functools import cache

import numpy as np

from trajcov_stream.blocks import Samples, Trajectories
from trajcov_stream.config import load_config
from trajcov_stream.pipeline import Pipeline
from trajcov_stream.plan import make_plan
from trajcov_stream.simulation import Simulation
from trajcov_stream.statistics import Estimator, SpectralStage

# The paper's rig at a tenth of its rate: the same statistics for a tenth of the work.
SLOW = "source.sample_rate_hz=1e5"
NO_DRAWS = "closure.draws=0"

TWO_OUTPUTS = (
    "model.kind=state_space",
    "model.A=[[0, 1800, 0, 0], [-1800, -40, 300, 0], [0, 0, 0, 3100], [200, 0, -3100, -90]]",
    "model.B=[[0, 0, 0, 0], [90, 20, 35, 0], [0, 0, 0, 0], [-30, 110, 0, -25]]",
    "model.C=[[1, 0, 0.4, 0], [-0.3, 0, 1, 0]]",
    "model.D=[[0, 0, 0.006, 0.002], [0, 0, 0, 0.009]]",
    "model.targets=[0, 1, 2, 3]",
    "source.channels=2",
)


@cache
def estimator(*settings):
    return Estimator(make_plan(load_config(None, settings)))


def record(seconds, *settings):
    config = load_config(None, settings)
    return Simulation(config).read(round(seconds * config.source.sample_rate_hz))


def blocks(volts, size=2**16, first=0, run="run"):
    for at in range(0, len(volts), size):
        values = volts[at : at + size]
        yield Samples(run=run, first=first + at, count=len(values), values=values)


def pipeline(*settings):
    plan = estimator(*settings).plan
    return Pipeline(plan, SpectralStage(plan, estimator(*settings)))


def feed(line, items):
    return [out for item in items for out in line.push(item)] + line.end()


def estimate(volts, *settings):
    line = pipeline(*settings)
    feed(line, blocks(volts))
    return line.estimate()


def stacked(items):
    """(indices, causal, likelihood, smoothed) of a smoother's output."""
    found = [item for item in items if isinstance(item, Trajectories)]
    indices = np.concatenate([np.arange(item.index, item.stop, item.stride) for item in found])
    return indices, *(
        np.vstack([getattr(i, name) for i in found]) for name in ("causal", "likelihood", "smoothed")
    )


def three(matrix):
    """(qq, pp, qp)."""
    return np.asarray(matrix)[[0, 1, 0], [0, 1, 1]]
