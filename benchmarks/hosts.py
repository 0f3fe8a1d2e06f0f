"""Bandwidth, coverage and recovery time of five hosts with a stereo pair each, in network namespaces. Needs root.

Their sample clocks are 100 ppm apart, their stamps 20 ms and their windows 200 ms, and 5 % of packets are lost.
"""

import argparse
import sys
import time
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from benchmarks.processes import from_tests, scratch, tour
from benchmarks.rooms import fitted
from mmgp_cp_ros import api, defaults
from mmgp_cp_ros.cli.arguments import add_speech
from mmgp_cp_ros.evaluation.metrics import Outcomes, coverage_interval
from mmgp_cp_ros.ros.source_reader import from_source
from mmgp_cp_ros.simulation.mixing import Audio
from mmgp_cp_ros.simulation.presets import paper_room
from mmgp_cp_ros.simulation.talker import choose_talker

ROOM = replace(paper_room(t60=0.3, snr=15.0), duration=defaults.WINDOW)
SETTLED = defaults.WINDOW + 0.35  # s after a move, from which every window that can be fused is of the new position
DWELL = SETTLED + 2 * defaults.HOP  # s at each position
CUTS = (5.0, 5.0, 30.0, 30.0)  # s; DDS forgets a host after 20
RECOVERY_LIMIT = 30.0  # s

host_rig = from_tests("host_rig")


@dataclass(frozen=True)
class Heard:
    at: float  # on `time.monotonic`
    end: float  # s into the sound
    estimate: api.Estimate


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.hosts", description=__doc__)
    parser.add_argument("--positions", type=int, default=200, metavar="N", help=f"{DWELL:g} s each (%(default)s)")
    add_speech(parser)
    args = parser.parse_args()
    if args.positions < 2:
        parser.error("--positions must be at least 2")
    try:
        print("\n".join(_measure(args.positions, args.speech)))
    except (api.InputError, from_tests("network").NetworkUnavailable) as error:
        print(error, file=sys.stderr)
        return 1
    return 0


def _measure(count: int, speech: str | None) -> list[str]:
    talker = choose_talker(speech)
    with scratch() as folder, host_rig.host_rig(folder) as rig:
        model, path = fitted(ROOM, "adaptive", talker), folder / "room.mmgp"
        api.save(model, path)
        sound, positions = tour(ROOM, count, DWELL, talker)
        spare = round((sum(CUTS) + len(CUTS) * (RECOVERY_LIMIT + 2)) * defaults.SAMPLE_RATE)
        rig.start_capture(np.resize(sound, (len(sound) + spare, sound.shape[1])))
        source = rig.start_localizing(path)
        start = rig.play()
        sent = rig.bandwidth(start + count * DWELL + 1 - time.monotonic())
        loss, heard = rig.network.lost_share(), _heard(source, start + SETTLED)
        recoveries = [_cut(rig, source, index, seconds, model) for index, seconds in enumerate(CUTS)]

    answers = [each for each in heard if each.estimate.status != api.Status.FAULT]
    chosen: dict[int, Heard] = {}
    for each in answers:
        place, into = divmod(each.end, DWELL)
        if into >= SETTLED and place < count:
            chosen.setdefault(int(place), each)
    truth = positions[list(chosen)]
    whole = np.mean(["not arriving" not in each.estimate.reason for each in answers])
    return [
        f"Packets lost: {loss:.1%}",
        f"Sent by a host with one pair: {sent.min() / 1e3:.1f} to {sent.max() / 1e3:.1f} kB/s in Ethernet frames; "
        f"its raw audio is {8 * defaults.SAMPLE_RATE / 1e3:g} kB/s",
        f"Estimates: {len(answers) / (answers[-1].end - answers[0].end):.2f} a second, {whole:.0%} with every pair, "
        f"{len(heard) - len(answers)} FAULT, longest pause {np.diff([each.at for each in answers]).max():.2f} s",
        f"One estimate at each of {len(chosen)} of {count} positions, at confidence {defaults.CONFIDENCE:g}:",
        _accuracy("five hosts", Outcomes.of([each.estimate for each in chosen.values()], truth)),
        _accuracy("one device", Outcomes.of([_ideal(model, sound, each.end) for each in chosen.values()], truth)),
        *recoveries,
    ]


def _heard(source: Any, since: float) -> list[Heard]:
    return [
        Heard(at, host_rig.seconds_into_sound(each), from_source(each)) for at, each in source.arrivals if at > since
    ]


def _ideal(model: api.Model, sound: Audio, end: float) -> api.Estimate:
    """From the same sound, with one clock and no network."""
    window = sound[: round(end * defaults.SAMPLE_RATE)][-model.settings.window_samples :]
    return model.locate(api.FeatureStream(model.settings, defaults.SAMPLE_RATE, sound.shape[1]).push(window)[0])


def _accuracy(name: str, outcomes: Outcomes) -> str:
    located = outcomes.located
    parts = []
    for axis, coverage, width in zip("xy", located.covered.mean(axis=0), located.widths.mean(axis=0), strict=True):
        low, high = coverage_interval(coverage, located.position_count)
        parts.append(f"{axis} coverage {coverage:.3f} (95 %: {low:.2f} to {high:.2f}), mean width {width:.3f} m")
    return f"  {name}: {'; '.join(parts)}; {outcomes.ok.mean():.0%} OK"


def _cut(rig: Any, source: Any, index: int, seconds: float, model: api.Model) -> str:
    absent = f"{model.settings.pair_name(index)} is not arriving"

    def is_back(message: Any) -> bool:
        return bool(message.status != message.FAULT and absent not in message.reason)

    cut, restored = rig.cut_off(index, seconds)
    back = source.arrival(is_back, restored, RECOVERY_LIMIT)[0]
    time.sleep(2.0)
    heard = [each for each in _heard(source, cut - 1) if each.estimate.status != api.Status.FAULT]
    named = next(each.at for each in heard if each.at > cut and absent in each.estimate.reason)
    return (
        f"A host cut off for {seconds:g} s: named after {named - cut:.2f} s, in use {back - restored:.2f} s after its "
        f"return, longest pause in the estimates {np.diff([each.at for each in heard]).max():.2f} s"
    )


if __name__ == "__main__":
    sys.exit(main())
