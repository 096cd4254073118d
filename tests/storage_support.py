"""Small streams and stages for the storage tests."""

import threading
from functools import cache

import numpy as np

from trajcov_services.storage import Recorder
from trajcov_stream.blocks import Gap, Samples
from trajcov_stream.config import parse_config
from trajcov_stream.pipeline import Pipeline
from trajcov_stream.plan import make_plan
from trajcov_stream.records import open_record
from trajcov_stream.simulation import Simulation

RATE_HZ = 5000
SMALL = {
    "source": {"sample_rate_hz": RATE_HZ},
    "model": {
        "kind": "oscillators",
        "modes": [{"frequency_hz": 200, "q": 20, "variance": 1.0}],
        "noise_floor": 1e-4,
    },
    "spectrum": {"band_hz": [100, 400], "segment_s": 0.1},
}


def small_config(directory=None, *, floor=1e-4, unit=None, **storage):
    model = {**SMALL["model"], "noise_floor": floor, "unit": unit}
    storage = {"directory": directory, "keep_free_mb": 0, **storage}
    return parse_config({**SMALL, "model": model, "storage": storage})


@cache
def volts():
    return Simulation(small_config()).read(20 * RATE_HZ)


def fed(pipeline, start_s, stop_s):
    first, stop = round(start_s * RATE_HZ), round(stop_s * RATE_HZ)
    values = volts()[first:stop]
    pipeline.push(Samples(run="a", first=first, count=len(values), time=1.7e9 + stop_s, values=values))
    return pipeline


def pipeline_for(config):
    return Pipeline(make_plan(config))


def ramp(first, count, run="a", dtype=np.int32, channels=1):
    """Each sample holds its own index, plus its channel."""
    values = (np.arange(first, first + count)[:, None] + np.arange(channels)).astype(dtype)
    return Samples(run=run, first=first, count=count, time=1.7e9 + first + count, values=values)


def recorded(config, items):
    recorder = Recorder(config)
    for item in items:
        recorder.write(item)
    recorder.close()
    return recorder.state


def stretches(path):
    """(run, first, count, cause) of a recording of ramps, with None as the cause of samples."""
    found = []
    for item in open_record(path).chunks():
        cause = item.cause if isinstance(item, Gap) else None
        if cause is None:
            np.testing.assert_array_equal(item.values[:, 0], np.arange(item.first, item.stop))
        run, first, count, last_cause = found[-1] if found else (None, 0, 0, None)
        if (run, first + count, last_cause) == (item.run, item.first, cause):
            found[-1] = (run, first, count + item.count, cause)
        else:
            found.append((item.run, item.first, item.count, cause))
    return found


def stall(monkeypatch, owner, name):
    """Make a function hang, as on a disk that does not answer, until the returned event is set."""
    released, original = threading.Event(), getattr(owner, name)

    def waiting(*arguments):
        released.wait(30)
        return original(*arguments)

    monkeypatch.setattr(owner, name, waiting)
    return released
