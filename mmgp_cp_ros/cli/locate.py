"""`mmgp-cp locate`: an estimate for each window of each recording."""

import json
import math
from argparse import ArgumentParser, Namespace
from typing import TYPE_CHECKING

from mmgp_cp_ros import defaults
from mmgp_cp_ros.cli.arguments import add_requirements, requirements
from mmgp_cp_ros.console import complain
from mmgp_cp_ros.errors import InputError

if TYPE_CHECKING:
    from mmgp_cp_ros.api import Located


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("model", metavar="MODEL")
    parser.add_argument(
        "recordings", nargs="+", metavar="RECORDING", help="audio file, bag, or 'take_Tr*.wav' in quotes to join tracks"
    )
    add_requirements(parser)
    parser.add_argument(
        "--hop", type=float, default=defaults.HOP, metavar="SECONDS", help="between windows (%(default)s)"
    )
    parser.add_argument("--topic", help="which audio topic, if a bag has several")
    parser.add_argument("--json", action="store_true", help="print one JSON object for each window")


def run(args: Namespace) -> int:
    from dataclasses import asdict

    from mmgp_cp_ros import api
    from mmgp_cp_ros.features.stream import check_hop

    wanted = asdict(requirements(args))
    check_hop(args.hop)
    model = api.load(args.model)
    status = 0
    for recording in args.recordings:
        try:
            for located in api.locate(model, recording, hop=args.hop, topic=args.topic, **wanted):
                print(_as_json(recording, located) if args.json else _as_text(recording, located))
        except InputError as error:  # one bad file does not cost the results of the others
            complain(args.command, error)
            status = 1
    return status


def _as_json(name: str, located: "Located") -> str:
    estimate = located.estimate
    ends = zip(estimate.axes, estimate.lower, estimate.upper, strict=True)
    position = dict(zip(estimate.axes, estimate.position.tolist(), strict=True))
    return json.dumps(
        {
            "file": name,
            "start": located.start,
            "end": located.end,
            "status": estimate.status.name.lower(),
            "needs_help": estimate.needs_help,
            "reason": estimate.reason,
            "confidence": estimate.confidence,
            "position": position if estimate.has_position else None,
            "interval": {axis: [float(end) if math.isfinite(end) else None for end in pair] for axis, *pair in ends},
        },
        allow_nan=False,
    )


def _as_text(name: str, located: "Located") -> str:
    estimate = located.estimate
    parts = [f"{name}  {located.start:.2f}-{located.end:.2f} s  {estimate.status.name:<10}"]
    if estimate.has_position:
        values = zip(estimate.axes, estimate.position, estimate.lower, estimate.upper, strict=True)
        parts += [f"{axis} {value:.2f} [{lower:.2f}, {upper:.2f}]" for axis, value, lower, upper in values]
    return "  ".join([*parts, estimate.reason]).rstrip()
