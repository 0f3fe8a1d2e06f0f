"""`mmgp-cp locate`: an estimate for each window, or each call, of each recording."""

import json
import math
import sys
from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mmgp_cp_ros import defaults
from mmgp_cp_ros.cli.arguments import (
    add_ignore,
    add_label_error,
    add_max_angle,
    add_recordings,
    add_requirements,
    add_voices_only,
    ignored,
    requirements,
)
from mmgp_cp_ros.errors import InputError
from mmgp_cp_ros.support.console import complain, warn

if TYPE_CHECKING:
    from mmgp_cp_ros.api import Bearing, Estimate, Located, Talker, Utterance
    from mmgp_cp_ros.words.clips.recorded import ClipFolder


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("model", metavar="MODEL")
    add_recordings(parser)
    add_requirements(parser)
    parser.add_argument(
        "--hop", type=float, default=defaults.HOP, metavar="SECONDS", help="between windows (%(default)s)"
    )
    add_ignore(parser)
    parser.add_argument("--people", metavar="FILE", help="where people were seen: a table time,x,y in s and m")
    parser.add_argument("--confirmed", metavar="FILE", help="where those who spoke really stood: a table time,x,y")
    add_label_error(parser, defaults.LABEL_ERROR, "those places")
    bag = parser.add_argument_group("for a robot's bag, as the localizer had them")
    bag.add_argument("--frame-id", default=defaults.FRAME_ID, metavar="NAME", help="the room's frame, or the array's")
    bag.add_argument("--mount", default="", metavar="X,Y,Z,YAW", help="the array on the robot, if TF does not have it")
    bag.add_argument("--odom", metavar="TOPIC", help="which topic has the odometry, if it is not clear")
    array = parser.add_argument_group("for the model of one array")
    array.add_argument(
        "--poses",
        metavar="FILE",
        help="the array's poses: a table time,x,y,yaw in s, m and rad; z,roll,pitch are optional",
    )
    add_max_angle(array)
    parser.add_argument_group("for several devices").add_argument(
        "--known-place",
        type=float,
        nargs="+",
        metavar="M",
        help="x y, or x y z, of each recording's first call; it settles the devices' clocks",
    )
    add_voices_only(parser)
    kinds = parser.add_mutually_exclusive_group()
    kinds.add_argument("--utterances", action="store_true", help="one result for each thing that somebody said")
    kinds.add_argument("--talkers", action="store_true", help="with each window, list everybody who was heard lately")
    parser.add_argument(
        "--clips", type=Path, metavar="DIR", help="as --utterances, and write the sound of each as a mono WAV in DIR"
    )
    parser.add_argument("--json", action="store_true", help="print one JSON object for each result")


def run(args: Namespace) -> int:
    from dataclasses import asdict, replace

    from mmgp_cp_ros import api
    from mmgp_cp_ros.features.stream import check_hop
    from mmgp_cp_ros.ros.parameters import number_list
    from mmgp_cp_ros.tracking.people import checked_error
    from mmgp_cp_ros.tracking.replay import Replay

    options = {
        **asdict(replace(requirements(args), max_angle=args.max_angle)),
        "hop": args.hop,
        "topic": args.topic,
        "ignore": ignored(args),
    }
    options.update(
        voices_only=args.voices_only, known_place=args.known_place, label_error=checked_error(args.label_error)
    )
    options.update(frame_id=args.frame_id, mount=number_list("--mount", args.mount, float), odom=args.odom)
    check_hop(args.hop)
    if args.clips and args.talkers:
        raise InputError("--clips gives a result for each call, and --talkers one for each window; choose one")
    model = api.load(args.model)
    if args.poses is not None:
        if len(args.recordings) > 1 or not model.rig.is_mobile:
            raise InputError("--poses goes with one recording, and a model from `fit --array`")
        options["poses"] = args.poses
    if (args.people is not None or args.confirmed is not None) and len(args.recordings) > 1:
        raise InputError("--people and --confirmed go with one recording")
    options.update(people=args.people, confirmed=args.confirmed)
    folder = _clip_folder(args.clips) if args.clips else None
    status = 0
    for recording in args.recordings:
        try:
            replay = Replay(model, recording, api.Options(**options))
            if folder:
                for utterance, path in folder.fill(model, recording, replay.utterances(), args.topic):
                    print(_with_clip(_utterance_line(recording, utterance, args.json), path, args.json))
            elif args.utterances:
                for utterance in replay.utterances():
                    print(_utterance_line(recording, utterance, args.json))
            else:
                for located in replay:
                    print(_window_lines(recording, located, args.talkers, args.json))
            if (coverage := replay.tracker.confirmed).count or args.confirmed is not None:
                print(f"{recording}  {coverage}", file=sys.stderr if args.json else sys.stdout)
            if warning := coverage.warning(args.confidence):
                warn(warning)
        except InputError as error:  # one bad file does not cost the results of the others
            complain(args.command, error)
            status = 1
    return status


def _clip_folder(path: Path) -> "ClipFolder":
    from mmgp_cp_ros.words.clips.recorded import ClipFolder  # slow to import

    return ClipFolder(path)


def _with_clip(line: str, path: Path | None, as_json: bool) -> str:
    if as_json:
        return json.dumps({**json.loads(line), "clip": path and str(path)})
    return f"{line}  {path or 'no clip: its audio is missing'}"


def _utterance_line(name: str, utterance: "Utterance", as_json: bool) -> str:
    start, end, estimate = _seconds(utterance.start), _seconds(utterance.end), utterance.estimate
    if as_json:
        return json.dumps({**_fields(name, start, end, estimate), "talker": utterance.talker}, allow_nan=False)
    return f"{name}  {start:.2f}-{end:.2f} s  talker {utterance.talker or '?'}  {_text(estimate)}"


def _window_lines(name: str, located: "Located", with_talkers: bool, as_json: bool) -> str:
    if as_json:
        listed = {"talkers": list(map(_talker_fields, located.talkers))} if with_talkers else {}
        return json.dumps({**_fields(name, located.start, located.end, located.estimate), **listed}, allow_nan=False)
    line = f"{name}  {located.start:.2f}-{located.end:.2f} s  {_text(located.estimate)}"
    return "\n".join([line, *map(_talker_text, located.talkers if with_talkers else ())])


def _seconds(time: float) -> float:
    return round(max(float(time), 0.0), 3)


def _fields(name: str, start: float, end: float, estimate: "Estimate") -> dict[str, Any]:
    return {
        "file": name,
        "start": start,
        "end": end,
        "status": estimate.status.name.lower(),
        "needs_help": estimate.needs_help,
        "reason": estimate.reason,
        "confidence": estimate.confidence,
        **_place(estimate),
    }


def _talker_fields(talker: "Talker") -> dict[str, Any]:
    return {
        "id": talker.id,
        "status": talker.estimate.status.name.lower(),
        **_place(talker.estimate),
        "velocity": dict(zip(talker.estimate.axes, talker.velocity.tolist(), strict=True)),
        "last_heard": _seconds(talker.last_heard),
    }


def _place(estimate: "Estimate") -> dict[str, Any]:
    ends = zip(estimate.axes, estimate.lower, estimate.upper, strict=True)
    position = dict(zip(estimate.axes, estimate.position.tolist(), strict=True))
    return {
        "position": position if estimate.has_position else None,
        "interval": {axis: [float(end) if math.isfinite(end) else None for end in pair] for axis, *pair in ends},
        **({"bearing": _bearing_fields(estimate.bearing)} if estimate.bearing else {}),
    }


def _bearing_fields(bearing: "Bearing") -> dict[str, Any]:
    angles = bearing.azimuth, bearing.lower, bearing.upper, bearing.elevation
    azimuth, lower, upper, elevation = (float(angle) if math.isfinite(angle) else None for angle in angles)
    status = bearing.status.name.lower()
    return {"status": status, "azimuth": azimuth, "interval": [lower, upper], "elevation": elevation}


def _talker_text(talker: "Talker") -> str:
    velocity = ", ".join(f"{value:.2f}" for value in talker.velocity)
    details = f"velocity ({velocity}) m/s", f"heard at {_seconds(talker.last_heard):.2f} s"
    return f"  talker {talker.id}  {_text(talker.estimate, *details)}"


def _text(estimate: "Estimate", *details: str) -> str:
    parts = [f"{estimate.status.name:<10}"]
    if estimate.has_position and estimate.bearing:
        parts = [f"{estimate.bearing}  position {estimate.status.name}"]
    if estimate.has_position:
        values = zip(estimate.axes, estimate.position, estimate.lower, estimate.upper, strict=True)
        parts += [f"{axis} {value:.2f} [{lower:.2f}, {upper:.2f}]" for axis, value, lower, upper in values]
    return "  ".join([*parts, *details, estimate.reason]).rstrip()
