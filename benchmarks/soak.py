"""Run the three nodes for a long time, in the living room, with talkers who come and go. Linux only.

Exits with 1 if memory grows, or if audio or an estimate is lost.
"""

import argparse
import math
import sys
import time

from benchmarks.processes import running_chain
from benchmarks.rooms import DEVICES_ROOM, LIVING_ROOM, conversation, fitted
from mmgp_cp_ros.msg import Utterance

TURNS, WALKS = 30, 2  # about two minutes, which loop
READINGS = 10  # after the one at the start; growth counts from the first of these, when the queues have filled
MAX_GROWTH = 2.0  # MB


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.soak", description=__doc__)
    parser.add_argument("--minutes", type=float, default=30.0, help="of audio (%(default)g)")
    parser.add_argument("--rate", type=float, default=1.0, help="playback speed, in times real time (%(default)g)")
    parser.add_argument("--devices", action="store_true", help="four arrays on their own clocks, and not one card")
    args = parser.parse_args()
    minutes = args.minutes
    if not 1 <= args.rate <= 100:
        parser.error("--rate must be between 1 and 100")
    if not 0 < minutes < float("inf"):
        parser.error("--minutes must be above 0")

    out, readings = sys.stdout, []
    room = DEVICES_ROOM if args.devices else LIVING_ROOM
    talk = conversation(room, min(TURNS, math.ceil(15 * minutes)), WALKS)
    with running_chain(fitted(room, "survey"), talk.sound, rate=args.rate) as chain:
        utterances = chain.rig.listen("utterances", Utterance)
        names = list(chain.megabytes())
        print("minutes  estimates  missed" + "".join(f"{name + ' MB':>18}" for name in names), file=out)
        for step in range(READINGS + 1):
            time.sleep(max(chain.since + 60 * minutes / args.rate * step / READINGS - time.monotonic(), 0))
            readings.append(chain.megabytes())
            missed = chain.missed(time.monotonic())
            sizes = "".join(f"{size:18.1f}" for size in readings[-1].values())
            print(f"{minutes * step / READINGS:7.1f}{len(chain.answers()):11}{missed:8}{sizes}", file=out, flush=True)
        breaks = chain.breaks(time.monotonic())
        said = utterances.messages()
    print(f"{len(said)} utterances by {len({each.talker for each in said} - {0})} talkers")
    growth = max(reading[name] - readings[1][name] for reading in readings[1:] for name in names)
    passed = growth <= MAX_GROWTH and not missed and not breaks and bool(said)
    print(
        f"{'passed' if passed else 'FAILED'}: {missed} estimates missed, {breaks} gaps in the audio; after minute "
        f"{minutes / READINGS:g}, no node grew by more than {growth:.1f} MB (limit {MAX_GROWTH:g})"
    )
    return 0 if passed else 1


if __name__ == "__main__":
    sys.exit(main())
