"""Staleness and the convergence history, by a clock that the test moves."""

from dataclasses import replace

import numpy as np
import pytest
from monitor.rig import QUICK, messages, status

from trajcov_services.monitor.convergence import Convergence
from trajcov_services.monitor.state import SystemState
from trajcov_stream.config import load_config
from trajcov_stream.plan import make_plan
from trajcov_stream.wire.addresses import SERVICES


class Clock:
    now = 100.0

    def __call__(self):
        return self.now


@pytest.fixture
def clock():
    return Clock()


@pytest.fixture
def state(clock):
    return SystemState("main", clock=clock)


@pytest.fixture
def estimates():
    return [message.estimate for message in messages()]


def test_only_new_record_makes_an_estimate_fresh(state, clock, estimates):
    state.offer_estimate(estimates[0])
    assert state.stale and state.age_s is None
    state.offer_estimate(estimates[5])
    assert state.fresh_estimate is estimates[5]
    clock.now += 4
    state.offer_estimate(estimates[5])
    assert state.fresh_estimate is None and state.age_s == 4
    state.offer_estimate(estimates[6])
    assert not state.stale


def test_an_estimate_that_was_old_when_sent_is_stale(state, estimates):
    state.offer_estimate(estimates[5], age_s=60)
    assert state.stale and state.age_s == 60


def test_a_checkpoint_without_new_samples_is_stale(state, estimates):
    state.offer_estimate(replace(estimates[5], resumed_seconds=1.0, time=None))
    assert state.stale


def test_a_slow_model_is_given_its_segment(state, clock, estimates):
    state.plan = make_plan(load_config(None, [*QUICK, "spectrum.segment_s=20"]))
    state.offer_estimate(estimates[5])
    clock.now += 22
    assert not state.stale
    clock.now += 2
    assert state.stale


def test_the_reason_names_the_cause(state, clock, estimates):
    def report(services, data_age_s):
        for name in services:
            state.offer_status(status(name, data_age_s=data_age_s))

    assert state.stale_reason == "no service answers"
    report(SERVICES, None)
    assert state.stale_reason == "no samples have come from the digitizer"
    state.offer_estimate(estimates[5])
    assert state.stale_reason is None
    clock.now += 5
    report(["ingest", "smoother", "spectral"], 0.01)
    assert state.stale_reason == "no answer from kalman"
    report(SERVICES, 5.0)
    assert state.stale_reason == "the digitizer has gone silent"
    state.offer_estimate(replace(estimates[5], final=True))
    assert state.stale_reason == "the record has ended"


def seconds_after(*estimates):
    convergence = Convergence()
    for estimate in estimates:
        convergence.add(estimate)
    return convergence.curves([(0, 0)])["seconds_used"]


def test_history_starts_again_at_a_reset_or_a_new_model(estimates):
    assert len(seconds_after(*estimates)) > 5
    assert seconds_after(*estimates, estimates[0]) == []
    assert seconds_after(*estimates, estimates[6]) == [estimates[6].seconds_used]
    other = replace(estimates[-1], fingerprint="other", resumed_seconds=1.0)
    assert seconds_after(*estimates[:-1], other) == [other.seconds_used]


def test_history_survives_a_restart_from_a_checkpoint(estimates):
    resumed = replace(estimates[7], resumed_seconds=estimates[7].seconds_used)
    assert seconds_after(*estimates, resumed) == seconds_after(*estimates[:8])


def test_a_year_of_history_is_bounded_and_ends_at_the_present(estimates):
    times = np.geomspace(0.2, 3e7, 20000)
    seconds = seconds_after(*(replace(estimates[-1], seconds_used=s) for s in times))
    assert len(seconds) < 400
    assert (seconds[0], seconds[-1]) == (times[0], times[-1])
