"""Run the three nodes for a long time. Exits with 1 if memory grows, or if audio or an estimate is lost. Linux only."""

import argparse
import sys
import time

from benchmarks.nodes import ROOM
from benchmarks.processes import running_chain

READINGS = 10  # after the one at the start; growth counts from the first of these, when the queues have filled
MAX_GROWTH = 2.0  # MB


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.soak", description=__doc__)
    parser.add_argument("--minutes", type=float, default=30.0, help="(%(default)g)")
    minutes = parser.parse_args().minutes
    if not 0 < minutes < float("inf"):
        parser.error("--minutes must be above 0")

    out, readings = sys.stdout, []
    with running_chain(ROOM) as chain:
        names = list(chain.megabytes())
        print("minutes  estimates  missed" + "".join(f"{name + ' MB':>18}" for name in names), file=out)
        for step in range(READINGS + 1):
            time.sleep(max(chain.since + 60 * minutes * step / READINGS - time.monotonic(), 0))
            readings.append(chain.megabytes())
            missed = chain.missed(time.monotonic())
            sizes = "".join(f"{size:18.1f}" for size in readings[-1].values())
            print(f"{minutes * step / READINGS:7.1f}{len(chain.answers()):11}{missed:8}{sizes}", file=out, flush=True)
        breaks = chain.breaks(time.monotonic())
    growth = max(reading[name] - readings[1][name] for reading in readings[1:] for name in names)
    passed = growth <= MAX_GROWTH and not missed and not breaks
    print(
        f"{'passed' if passed else 'FAILED'}: {missed} estimates missed, {breaks} gaps in the audio; after minute "
        f"{minutes / READINGS:g}, no node grew by more than {growth:.1f} MB (limit {MAX_GROWTH:g})"
    )
    return 0 if passed else 1


if __name__ == "__main__":
    sys.exit(main())
