"""Measure speed, latency and memory against their targets, and print a Markdown table. Linux only.

Run it while the machine does nothing else.
"""

import argparse
import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import live
import offline

PARTS = {"offline": offline, "live": live}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=PARTS)
    parser.add_argument("--repeats", type=int, default=5)
    options = parser.parse_args()
    print("| Measure | Result | Target | |\n|---|---|---|---|")
    for name in [options.only] if options.only else PARTS:
        for figure in PARTS[name].measure(options.repeats):
            print(figure.row(), flush=True)


if __name__ == "__main__":
    main()
