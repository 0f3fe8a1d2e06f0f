"""`mmgp-cp watch`: a running localizer's room map, status and talkers, in the terminal or on a web page."""

import signal
import sys
import time
from argparse import ArgumentParser, Namespace
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from typing import TYPE_CHECKING
from urllib.parse import urlsplit

from mmgp_cp_ros import defaults
from mmgp_cp_ros.errors import InputError
from mmgp_cp_ros.support.console import unescaped

if TYPE_CHECKING:
    from mmgp_cp_ros.view.board import Board

PORT, LOOPBACK = 8642, "127.0.0.1"
_POLL = 0.1  # s


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("--namespace", default="/", help="the localizer's ROS namespace (%(default)s)")
    parser.add_argument(
        "--timeout",
        type=float,
        default=defaults.STALE_AFTER,
        metavar="SECONDS",
        help="an older estimate is shown as stale; raise it for a long hop (%(default)g)",
    )
    add_web(parser)


def run(args: Namespace) -> int:
    from mmgp_cp_ros.view.board import Board, Snapshot
    from mmgp_cp_ros.view.terminal import show

    if not 0 < args.timeout < float("inf"):
        raise InputError(f"--timeout must be a number of seconds above 0, not {args.timeout:g}")
    try:
        from mmgp_cp_ros.ros.board_feed import BoardFeed, prefix_of
        from mmgp_cp_ros.ros.client import client_node
    except ImportError as error:
        raise InputError(f"watching needs ROS 2 and this package's messages ({error})") from error

    # A flag, so that no exception cuts into rclpy or leaves the terminal half drawn.
    stops: list[int] = []
    for number in signal.SIGINT, signal.SIGTERM:
        signal.signal(number, lambda received, _: stops.append(received))
    prefix = prefix_of(args.namespace)
    with page(args, args.timeout) as served, client_node("watch") as (node, executor):
        board = served or Board(args.timeout)
        BoardFeed(node, board, prefix)

        def snapshots() -> Iterator[Snapshot]:
            """One for each estimate, and a few a second while there is none."""
            while not stops:
                shown, until = board.estimate, time.monotonic() + _POLL
                yield board.snapshot()
                while board.estimate is shown and time.monotonic() < until:
                    executor.spin_once(timeout_sec=_POLL)

        if served is None:
            with redirect_stdout(unescaped(sys.stdout)):  # the view escapes its own text, to know how wide that is
                show(snapshots())
        while not stops:
            executor.spin_once(timeout_sec=_POLL)
    return 0


def add_web(parser: ArgumentParser) -> None:
    """The options of the live page, which `demo` has too."""
    parser.add_argument(
        "--web", nargs="?", type=int, const=PORT, metavar="PORT", help=f"show it on a live web page (port {PORT})"
    )
    parser.add_argument(
        "--bind", metavar="ADDRESS", help=f"where the page is served ({LOOPBACK}); 0.0.0.0 opens it to the network"
    )


@contextmanager
def page(args: Namespace, timeout: float = defaults.STALE_AFTER) -> "Iterator[Board | None]":
    """Serves the board that it yields, and prints where. Without --web it yields None."""
    if args.web is None:
        if args.bind is not None:
            raise InputError("--bind is for the page; add --web")
        yield None
        return
    if not 0 <= args.web <= 65535:
        raise InputError(f"--web takes a port from 0 to 65535, not {args.web}")
    if args.bind is not None and not args.bind.strip("[] "):  # which a socket would take for every address
        raise InputError("--bind is empty; give an address of this computer, or 0.0.0.0 for all of them")
    from mmgp_cp_ros.view.board import Board
    from mmgp_cp_ros.view.web.server import serving

    board = Board(timeout)
    with serving(board, (args.bind or LOOPBACK).strip("[] "), args.web) as url:
        print(f"The page is at {url}", flush=True)
        if urlsplit(url).path != "/":
            print("Keep that address to yourself: whoever has it sees where people are, and their words.", flush=True)
        yield board
