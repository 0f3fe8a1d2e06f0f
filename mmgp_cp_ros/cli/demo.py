"""`mmgp-cp demo`: a simulated room, from calibration to a planner's decisions."""

import signal
import tempfile
import time
from argparse import ArgumentParser, Namespace
from contextlib import suppress
from pathlib import Path

from mmgp_cp_ros.cli.arguments import add_seed
from mmgp_cp_ros.cli.watch import add_web, page
from mmgp_cp_ros.errors import InputError


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--scene",
        choices=("room", "robot", "devices", "paper"),
        default="room",
        help="a living room (the default), a robot's array, four USB arrays, or the paper's room",
    )
    parser.add_argument(
        "--picture", type=Path, default=Path("out/demo.png"), metavar="FILE.png", help="where to save it (%(default)s)"
    )
    add_seed(parser)
    add_web(parser)


def run(args: Namespace) -> int:
    if args.picture.suffix.lower() != ".png" or args.picture.is_dir():
        raise InputError(f"--picture must name a .png file, not {args.picture}")
    for number in signal.SIGTERM, signal.SIGHUP:  # these too must stop the nodes
        if signal.getsignal(number) == signal.SIG_DFL:
            signal.signal(number, signal.default_int_handler)
    try:
        from mmgp_cp_ros.demo.runner import tell
    except ImportError as error:
        raise InputError(f"the demo needs ROS 2 and this package's messages ({error})") from error
    from mmgp_cp_ros.demo.scenes import SCENES

    with page(args) as board:
        if board is not None:
            board.notice = "the demo is simulating its room; the story begins by itself"
        with tempfile.TemporaryDirectory(prefix="mmgp-cp-demo-") as scratch:
            tell(SCENES[args.scene], args.seed, args.picture, Path(scratch), board)
        print(f"wrote {args.picture}")
        if board is not None:
            with suppress(KeyboardInterrupt):
                print("The page keeps the calls until you press Ctrl-C.", flush=True)
                while True:
                    time.sleep(1)
    return 0
