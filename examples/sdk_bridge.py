"""Publish a digitizer's blocks to trajcov. Replace `Digitizer` with calls to its own library.

trajcov run --set source.volts_per_count=1e-6
python sdk_bridge.py [SECONDS [SECTION.KEY=VALUE ...]]
"""

import sys
import time

import numpy as np

from trajcov_stream import Publisher


class Digitizer:
    """Stands for a maker's library. It gives noise, which the verdict will not take for a mirror."""

    sample_rate_hz = 1e6

    def __init__(self):
        self._random, self._due = np.random.default_rng(0), time.monotonic()

    def read(self, buffer):
        """Wait until the buffer is filled. Returns how many samples an overrun lost before it."""
        self._due += len(buffer) / self.sample_rate_hz
        time.sleep(max(0, self._due - time.monotonic()))
        buffer[:] = self._random.normal(0, 100, len(buffer))
        return 0


def main(seconds="inf", *overrides):
    digitizer, buffer = Digitizer(), np.empty(10_000, np.int16)
    end = time.monotonic() + float(seconds)
    with Publisher(None, overrides, sample_rate_hz=digitizer.sample_rate_hz) as publisher:
        while time.monotonic() < end:
            if lost := digitizer.read(buffer):
                publisher.gap(lost)  # Or publisher.gap(), if the library does not say how many.
            publisher.send(buffer)


if __name__ == "__main__":
    main(*sys.argv[1:])
