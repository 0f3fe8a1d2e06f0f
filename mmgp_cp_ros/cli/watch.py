"""`mmgp-cp watch`: a running localizer's room map and status, in the terminal."""

import io
import os
import shutil
import signal
import sys
from argparse import ArgumentParser, Namespace
from collections.abc import Iterator
from contextlib import suppress
from typing import TYPE_CHECKING

from mmgp_cp_ros import defaults
from mmgp_cp_ros.errors import InputError

if TYPE_CHECKING:
    from mmgp_cp_ros.cli.watch_view import View
    from mmgp_cp_ros.ros.watcher import Watcher

_POLL = 0.1  # s
_ENTER, _LEAVE = "\x1b[?1049h\x1b[?25l", "\x1b[?25h\x1b[?1049l"  # the alternate screen, without a cursor


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("--namespace", default="/", help="the localizer's ROS namespace (%(default)s)")
    parser.add_argument(
        "--timeout",
        type=float,
        default=defaults.STALE_AFTER,
        metavar="SECONDS",
        help="an older estimate is shown as stale; raise it for a long hop (%(default)g)",
    )


def run(args: Namespace) -> int:
    if not 0 < args.timeout < float("inf"):
        raise InputError(f"--timeout must be a number of seconds above 0, not {args.timeout:g}")
    try:
        from mmgp_cp_ros.ros.watcher import watching
    except ImportError as error:
        raise InputError(f"watching needs ROS 2 and this package's messages ({error})") from error

    # A flag, so that no exception cuts into rclpy or leaves the terminal half drawn.
    stops: list[int] = []
    for number in signal.SIGINT, signal.SIGTERM:
        signal.signal(number, lambda received, _: stops.append(received))
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")
    with watching(args.namespace) as watcher:
        show = _draw if sys.stdout.isatty() and os.environ.get("TERM", "dumb") != "dumb" else _print
        show(_views(watcher, args.timeout, stops))
    return 0


def _views(watcher: "Watcher", timeout: float, stops: list[int]) -> "Iterator[View]":
    from mmgp_cp_ros.cli.watch_view import View

    while not stops:
        others = () if watcher.estimate else tuple(watcher.other_topics())
        yield View(watcher.topic, watcher.estimate, watcher.age, timeout, watcher.region, watcher.warning, others)
        watcher.wait(_POLL)


def _print(views: "Iterator[View]") -> None:
    """A line for each estimate, and one when they stop."""
    from mmgp_cp_ros.cli.watch_view import line

    shown = None
    for view in views:
        if (view.estimate, view.state, view.other_topics) != shown:
            shown = (view.estimate, view.state, view.other_topics)
            print(line(view), flush=True)


def _draw(views: "Iterator[View]") -> None:
    from mmgp_cp_ros.cli.watch_view import screen

    shown = None
    try:
        print(_ENTER, end="")
        for view in views:
            size = shutil.get_terminal_size()
            # The last column stays empty: writing to it makes some terminals wrap.
            lines = screen(view, size.columns - 1, size.lines, colour=not os.environ.get("NO_COLOR"))
            if (lines, size) != shown:
                shown = (lines, size)
                print("\x1b[H" + "\x1b[K\n".join(lines) + "\x1b[J", end="", flush=True)
    finally:
        with suppress(OSError):  # the terminal may be gone
            print(_LEAVE, end="", flush=True)
