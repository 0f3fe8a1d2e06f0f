"""`mmgp-cp demo`: a simulated room, from calibration to a planner's decisions."""

import signal
import tempfile
from argparse import ArgumentParser, Namespace
from pathlib import Path

from mmgp_cp_ros import defaults
from mmgp_cp_ros.cli.arguments import add_seed
from mmgp_cp_ros.console import progress
from mmgp_cp_ros.errors import InputError


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--picture", type=Path, default=Path("out/demo.png"), metavar="FILE.png", help="where to save it (%(default)s)"
    )
    add_seed(parser)


def run(args: Namespace) -> int:
    if args.picture.suffix.lower() != ".png" or args.picture.is_dir():
        raise InputError(f"--picture must name a .png file, not {args.picture}")
    for number in signal.SIGTERM, signal.SIGHUP:  # these too must stop the nodes
        if signal.getsignal(number) == signal.SIG_DFL:
            signal.signal(number, signal.default_int_handler)
    try:
        from mmgp_cp_ros.demo.pipeline import Pipeline
    except ImportError as error:
        raise InputError(f"the demo needs ROS 2 and this package's messages ({error})") from error
    from mmgp_cp_ros.demo import report, story
    from mmgp_cp_ros.demo.picture import save_picture
    from mmgp_cp_ros.demo.preparation import prepare

    with tempfile.TemporaryDirectory(prefix="mmgp-cp-demo-") as scratch:
        room, folder = story.ROOM, Path(scratch)
        report.heading(1, story.SURVEY_TITLE)
        print(
            f"In a simulated room of {room.size[0]:g} x {room.size[1]:g} m, somebody talks for {room.duration:g} s at "
            f"each of {room.labelled} measured positions.",
            flush=True,
        )
        model = prepare(folder / "room.mmgp", folder / "story.wav", args.seed, progress)
        print(report.describe_survey(model))
        robot = {"x": story.ROBOT_START[0], "y": story.ROBOT_START[1], "speed": story.ROBOT_SPEED}
        with Pipeline(folder / "room.mmgp", folder / "story.wav", story.MAX_WIDTH, folder, robot) as pipeline:
            started = ", ".join(f"{name} (pid {process.pid})" for name, process in pipeline.processes.items())
            print(f"\nStarted on 127.0.0.1: {started}")
            print(
                f"A box is an interval on x and one on y, each at {defaults.CONFIDENCE:.0%} confidence. "
                f"One wider than max_width, {story.MAX_WIDTH:g} m, is TOO_WIDE."
            )
            events = report.narrate(pipeline.follow(story.SECONDS))
    save_picture(events, model, args.picture)
    print(f"\n{report.CAVEAT}\nwrote {args.picture}")
    return 0
