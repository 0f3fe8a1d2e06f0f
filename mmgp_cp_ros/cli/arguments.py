"""Arguments that several commands share."""

import os
from argparse import ArgumentParser, ArgumentTypeError, BooleanOptionalAction, Namespace, _ActionsContainer
from pathlib import Path
from typing import TYPE_CHECKING

from mmgp_cp_ros import defaults

if TYPE_CHECKING:
    from mmgp_cp_ros.conformal.estimate import Requirements

_NOT_PATHS = ("device", "frame", "namespace", "odom", "topic")  # in a ROS name, ~ stands for the node


def expand_home(parser: ArgumentParser) -> None:
    """Let `~` stand for the home folder in all the parser's paths. A shell leaves it alone in `--out=~/a`."""
    for action in parser._actions:
        if action.type is Path:
            action.type = lambda text: Path(os.path.expanduser(text))
        elif action.type in (None, str) and not any(word in action.dest for word in _NOT_PATHS):
            action.type = os.path.expanduser


def add_requirements(parser: _ActionsContainer) -> None:
    parser.add_argument(
        "--confidence", type=float, default=defaults.CONFIDENCE, metavar="P", help="between 0 and 1 (%(default)s)"
    )
    parser.add_argument(
        "--max-width",
        type=float,
        default=defaults.MAX_WIDTH,
        metavar="METRES",
        help="a wider interval asks for help (%(default)s)",
    )
    parser.add_argument("--joint", action="store_true", help="the confidence is for the whole box, not for each axis")


def add_max_angle(parser: _ActionsContainer) -> None:
    text = "a wider bearing of one array asks for help (%(default)s)"
    parser.add_argument("--max-angle", type=float, default=defaults.MAX_ANGLE, metavar="RAD", help=text)


def requirements(args: Namespace) -> "Requirements":
    from mmgp_cp_ros.conformal.estimate import Requirements

    return Requirements(args.confidence, args.max_width, args.joint)


def add_recordings(parser: ArgumentParser) -> None:
    parser.add_argument(
        "recordings", nargs="+", metavar="RECORDING", help="audio file, bag, or 'take_Tr*.wav' in quotes to join tracks"
    )
    parser.add_argument("--topic", help="which audio topic, if a bag has several")


def add_ignore(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--ignore",
        type=float,
        nargs=6,
        action="extend",
        metavar=("XMIN", "XMAX", "YMIN", "YMAX", "ZMIN", "ZMAX"),
        help="a box, in metres, whose sound is not a person's; repeat it for several",
    )


def add_label_error(parser: ArgumentParser, default: float, what: str) -> None:
    parser.add_argument(
        "--label-error",
        type=float,
        default=default,
        metavar="M",
        help=f"the standard deviation of {what} on each axis (%(default)s)",
    )


def add_voices_only(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--voices-only", action=BooleanOptionalAction, default=True, help="with --no-voices-only, any sound is located"
    )


def ignored(args: Namespace) -> list[float]:
    """Checked here, so that a mistake is told once and not for each recording."""
    from mmgp_cp_ros.tracking.ignored import IgnoredBoxes

    numbers: list[float] = args.ignore or []
    IgnoredBoxes(numbers)
    return numbers


def add_speech(parser: ArgumentParser) -> None:
    parser.add_argument("--speech", metavar="DIR", help="folder of dry speech files (default: a synthetic talker)")


def add_seed(parser: ArgumentParser) -> None:
    parser.add_argument("--seed", type=_seed, default=0, metavar="N", help="another seed gives other positions")


def _seed(text: str) -> int:
    if not text.strip().isdecimal():
        raise ArgumentTypeError(f"must be a whole number, 0 or more, not {text!r}")
    return int(text)
