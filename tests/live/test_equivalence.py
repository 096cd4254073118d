"""The services give `analyze`'s result, whatever brings them the samples."""

import subprocess

import numpy as np
import pytest
import zmq
from live_support import NO_DRAWS, System, assert_same_estimate, gnuradio_python
from support import ROOT, shared, trajcov_json, wait_for

from trajcov_stream.wire.control import command

SAMPLES = 1_500_000


@pytest.fixture(scope="module")
def record(tmp_path_factory):
    """A file of bare float32 samples, and what `analyze` makes of it."""
    path = tmp_path_factory.mktemp("record") / "record.bin"
    trajcov_json("simulate", "--seconds", SAMPLES / 1e6, "--output", path)
    return path, trajcov_json("analyze", path, "--dtype", "float32", "--set", NO_DRAWS)


@pytest.fixture(scope="module")
def system():
    """Started from the far end, with small queues and settings that ingest's must replace."""
    with System(NO_DRAWS, "bus.queue_mb=0.5") as system:
        for name in ("spectral", "smoother", "kalman"):
            system.start("serve", name, "--set", "model.f_eff_hz=250")
        wait_for(lambda: len(system.statuses) == 3, "the services")
        yield system


def through_ingest(system, settings, send, samples=SAMPLES):
    """The final estimate of a fresh average, after `send` has fed an ingest with these settings."""
    flags = [f"--set=source.{item}" for item in settings]
    command(system.config, "spectral", "reset")
    ingest = system.serve("ingest", *flags)
    try:
        send(flags)
        wait_for(lambda: system.statuses["ingest"].samples >= samples, "the samples")
    finally:
        ingest.terminate()
        assert ingest.wait(30) == 0
    status = system.statuses["ingest"]
    assert not status.bad_messages
    return system.estimate(lambda estimate: estimate.final and estimate.run == status.run).to_dict()


@pytest.mark.parametrize("socket", ["sub", "pull"])
@pytest.mark.parametrize("kind", ["trajcov", "raw", "gnuradio"])
def test_replay_loses_nothing(system, record, kind, socket):
    def send(flags):
        system.command("replay", record[0], "--dtype=float32", "--fast", "--block-s=0.00137", *flags)

    assert_same_estimate(through_ingest(system, [f"format={kind}", f"socket={socket}"], send), record[1])


def test_bare_bytes_in_messages_of_any_size(system, record):
    def send(flags):
        data, edges = record[0].read_bytes(), [0, 1, 6, 7, 4099, 5_000_001, 5_000_002, 4 * SAMPLES]
        with zmq.Context() as context, context.socket(zmq.PUSH) as socket:
            socket.bind(system.config.source.endpoint)
            for i in range(len(edges) - 1):
                socket.send(data[edges[i] : edges[i + 1]])

    assert_same_estimate(through_ingest(system, ["format=raw", "socket=pull"], send), record[1])


@pytest.mark.parametrize(("kind", "options"), [("gnuradio", []), ("raw", ["--no-tags"])])
def test_a_real_gnu_radio_flowgraph(system, record, kind, options):
    flowgraph = [gnuradio_python(), ROOT / "examples/gnuradio_source.py", record[0], *options]

    def send(flags):
        subprocess.run([*flowgraph, "--endpoint", system.config.source.endpoint], check=True, timeout=60)

    assert_same_estimate(through_ingest(system, [f"format={kind}", "socket=pull"], send), record[1])


def test_replay_passes_on_a_files_gaps(system, record, tmp_path):
    index = np.r_[0:700_000, 712_345:SAMPLES]
    path = tmp_path / "gapped.npz"
    np.savez(path, time=index / 1e6, volts=np.fromfile(record[0], "f4")[index])
    offline = trajcov_json("analyze", path, "--set", NO_DRAWS)
    assert offline["samples"]["lost"] == 12_345

    def send(flags):
        system.command("replay", path, "--fast", *flags)

    assert_same_estimate(through_ingest(system, ["format=raw", "socket=pull"], send, len(index)), offline)


def test_the_nanoparticle_record_by_replay_into_run():
    path, model = shared("records/nanoparticle_southampton_lecroy.raw"), shared("records/nanoparticle.toml")
    with System("source.sample_rate_hz=2.5e6", config=model) as system:
        system.run()
        trajcov_json("replay", path, "--set", f"source.endpoint={system.config.source.endpoint}")
        live = system.stop()
    assert_same_estimate(live, trajcov_json("analyze", path, "--config", model))
    np.testing.assert_allclose(live["band"]["value"], [[4.21e-5, 0.351e-5], [0.351e-5, 4.13e-5]], rtol=0.03)
