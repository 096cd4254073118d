"""The five services as real processes. This process is the digitizer and the client, on the same cores."""

import io
import statistics
import subprocess
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, redirect_stdout
from itertools import pairwise
from pathlib import Path

import numpy as np
import psutil
import zmq
from figures import RATE_HZ, Figure, median_seconds, record

from trajcov_stream import CausalBlock, Client, Publisher

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))
from live_support import System, free_ports
from support import TRAJCOV, wait_for

BLOCK = RATE_HZ // 100


def measure(repeats: int) -> Iterator[Figure]:
    relay = relay_rate(repeats)
    with running() as system:
        rate = statistics.median(flat_out(system) for _ in range(repeats))
        yield Figure("five services flat out, 10 ms blocks, nothing lost", rate, "MS/s", at_least=20)
        yield Figure("bare four-process relay", relay, "MS/s")
        yield Figure("services over relay", rate / relay, "", at_least=0.3)
        yield from real_time(system)
        yield from causal_latency(system)
        for name, pid in system.children().items():
            peak_kb = Path(f"/proc/{pid}/status").read_text().split("VmHWM:")[1].split()[0]
            yield Figure(
                f"peak memory of `{name}` over all of these", int(peak_kb) * 1024 / 1e6, "MB", at_most=150
            )
    first_s = statistics.median(first_estimate_s() for _ in range(repeats))
    yield Figure("`trajcov demo` to its first estimate", first_s, "s", at_most=5)
    help_s = median_seconds(
        lambda: subprocess.run([*TRAJCOV, "--help"], capture_output=True, check=True), 4 * repeats
    )
    yield Figure("`trajcov --help`", help_s, "s", at_most=0.3)


@contextmanager
def running() -> Iterator[System]:
    """With its calibration draws done."""
    # A System prints its processes' logs as it closes.
    with redirect_stdout(io.StringIO()), System() as system, redirect_stdout(sys.__stdout__):
        system.run()
        with Publisher(system.config, sample_rate_hz=RATE_HZ, wait=True) as publisher:
            publisher.send(record(1))
        system.estimate(lambda estimate: estimate.calibration.ready)
        yield system


def blocks(volts: np.ndarray, size: int) -> np.ndarray:
    return volts.reshape(-1, size, 1)


def flat_out(system: System) -> float:
    """From the first block to the final estimate."""
    before, volts = system.estimates[-1].samples, record(60)
    with Publisher(system.config, sample_rate_hz=RATE_HZ, wait=True) as publisher:
        first, *rest = blocks(volts, BLOCK)
        publisher.send(first)  # Returns once ingest has connected.
        start = time.perf_counter()
        for block in rest:
            publisher.send(block)
    final = system.estimate(
        lambda e: e.final and e.samples.received + e.samples.lost >= before.received + len(volts)
    )
    assert final.samples.lost == 0
    return len(volts) / (time.perf_counter() - start) / 1e6


def relay_rate(repeats: int) -> float:
    with ExitStack() as stack:
        base, context = stack.enter_context(free_ports()), stack.enter_context(zmq.Context())
        source, done = (
            stack.enter_context(context.socket(zmq.PUSH)),
            stack.enter_context(context.socket(zmq.PULL)),
        )
        source.bind(f"tcp://127.0.0.1:{base}")
        done.connect(f"tcp://127.0.0.1:{base + 4}")
        source.sndtimeo = done.rcvtimeo = 60_000
        for hop in range(4):
            ports = [str(base + hop), str(base + hop + 1), *["last"] * (hop == 3)]
            process = stack.enter_context(
                subprocess.Popen([sys.executable, Path(__file__).with_name("relay.py"), *ports])
            )
            stack.callback(process.kill)

        def work() -> None:
            for block in blocks(record(60), BLOCK):
                source.send(block)
            source.send(b"")
            done.recv()

        work()
        return 60 / median_seconds(work, repeats)


def paced(system: System, volts: np.ndarray, size: int, sent_at: list[float]) -> None:
    """Each block goes when its last sample would have been taken."""
    with Publisher(system.config, sample_rate_hz=RATE_HZ, wait=True) as publisher:
        start = time.perf_counter()
        for number, block in enumerate(blocks(volts, size), 1):
            time.sleep(max(0, start + number * size / RATE_HZ - time.perf_counter()))
            sent_at.append(time.perf_counter())
            publisher.send(block)
            if number == 1:
                start = time.perf_counter()


def real_time(system: System) -> Iterator[Figure]:
    processes = [psutil.Process(pid) for pid in (system.supervisor.pid, *system.children().values())]
    sent_at: list[float] = []
    seen = []
    with Client(system.config, timeout_s=30) as client:
        estimates = client.estimates()
        sender = threading.Thread(target=paced, args=(system, record(60)[: 25 * RATE_HZ], BLOCK, sent_at))
        before = system.estimates[-1].samples.received
        sender.start()
        for estimate in estimates:
            if estimate.final:
                break
            judged = estimate.samples.received - estimate.samples.pending - before
            cpu_s = sum(sum(process.cpu_times()[:2]) for process in processes)
            seen.append((time.perf_counter(), judged, cpu_s))
        sender.join()
    seen = seen[8:]
    yield Figure(
        "all services at 1 MS/s, 10 ms blocks",
        100 * (seen[-1][2] - seen[0][2]) / (seen[-1][0] - seen[0][0]),
        "% of a core",
        at_most=20,
    )
    # The sample that waits longest is the first one that the previous estimate did not hold.
    waits = [
        now - sent_at[judged // BLOCK] + BLOCK / RATE_HZ for (_, judged, _), (now, _, _) in pairwise(seen)
    ]
    yield Figure("sample to published estimate, longest", max(waits), "s", at_most=1)


def causal_latency(system: System) -> Iterator[Figure]:
    size, sent_at, waits_ms = RATE_HZ // 1000, [], []
    with Client(system.config, timeout_s=30) as client:
        states = client.causal_states()
        sender = threading.Thread(target=paced, args=(system, record(60)[: 10 * RATE_HZ], size, sent_at))
        sender.start()
        for block in states:
            now = time.perf_counter()
            if isinstance(block, CausalBlock):
                waits_ms += [1e3 * (now - at) for at in sent_at[block.first // size : block.stop // size]]
            elif block.cause == "end":
                break
        sender.join()
    median, tail = np.percentile(waits_ms[500:], [50, 99])
    yield Figure("block sent to causal state received, 1 ms blocks: median", median, "ms", at_most=1)
    yield Figure("the same, 99th percentile", tail, "ms", at_most=5)


def first_estimate_s() -> float:
    with redirect_stdout(io.StringIO()), System() as system:
        start = time.perf_counter()
        system.supervisor = system.start("demo", "--json")
        wait_for(lambda: any(estimate.segments for estimate in system.estimates), "an estimate")
        seconds = time.perf_counter() - start
        system.stop()
        return seconds
