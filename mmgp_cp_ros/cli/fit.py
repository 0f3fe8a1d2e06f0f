"""`mmgp-cp fit`: calibrate a model, and test it on held-out positions."""

import os
from argparse import ArgumentParser, Namespace
from collections.abc import Iterable
from pathlib import Path

from mmgp_cp_ros import defaults
from mmgp_cp_ros.cli.arguments import add_requirements, requirements
from mmgp_cp_ros.errors import InputError
from mmgp_cp_ros.support.console import progress, warn


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("dataset", nargs="?", metavar="DATASET", help="folder of recordings with a positions.csv")
    parser.add_argument("--out", required=True, metavar="MODEL", help="the model file to write")
    parser.add_argument(
        "--array",
        metavar="NAME|FILE",
        help="one compact array, which may move: a preset or a file. It needs no DATASET",
    )
    parser.add_argument("--height", type=float, metavar="METRES", help="of that array above the floor")
    parser.add_argument("--method", choices=defaults.METHODS, help=f"default: {defaults.METHOD}")
    parser.add_argument(
        "--window", type=float, metavar="SECONDS", help=f"audio behind one estimate ({defaults.WINDOW:g})"
    )
    parser.add_argument("--config", metavar="FILE", help="YAML with pairs and other feature settings")
    add_requirements(parser.add_argument_group("for the closing summary; the model serves any of these"))


def run(args: Namespace) -> int:
    if args.array is not None:
        return _fit_array(args)
    if args.dataset is None or args.height is not None:
        raise InputError("give a DATASET for a room, or --array for one array; --height is only for an array")
    return _fit_room(args)


def _fit_array(args: Namespace) -> int:
    from mmgp_cp_ros.conformal.estimate import shortage
    from mmgp_cp_ros.io.dataset import read_dataset
    from mmgp_cp_ros.model.building import fit_array
    from mmgp_cp_ros.model.file import save_model
    from mmgp_cp_ros.rigs.array.model import ArrayModel
    from mmgp_cp_ros.rigs.hardware.array import read_array
    from mmgp_cp_ros.rigs.report import report_on

    if args.method or args.config:
        raise InputError("--method and --config are for a room, and not for --array")
    wanted = requirements(args)
    model = ArrayModel(read_array(args.array), args.height, defaults.WINDOW if args.window is None else args.window)
    dataset = None if args.dataset is None else read_dataset(args.dataset)
    _check_out(args.out, (args.array, *(dataset.files if dataset else ())), "array.mmgp")
    model = fit_array(model, dataset, warn, progress)
    if dataset is not None and (too_few := shortage(len(model.scores), 1, wanted)):
        warn(f"bearings will be unbounded: {too_few}")
    save_model(model, args.out)
    print(f"wrote {args.out}\n{report_on(model).describe()}")
    return 0


def _fit_room(args: Namespace) -> int:
    from mmgp_cp_ros.conformal.estimate import shortage
    from mmgp_cp_ros.evaluation.held_out import BY_CONSTRUCTION, held_out_of
    from mmgp_cp_ros.evaluation.summary import summarise
    from mmgp_cp_ros.io.dataset import read_dataset
    from mmgp_cp_ros.model.building import LARGE, fit_room
    from mmgp_cp_ros.model.config import resolve_config
    from mmgp_cp_ros.model.file import save_model
    from mmgp_cp_ros.support.parallel import blas_threads, forked_map

    wanted = requirements(args)
    config = resolve_config(args.config, args.method, args.window)
    dataset = read_dataset(args.dataset)
    _check_out(args.out, (args.config, *dataset.files), "room.mmgp")
    report = fit_room(dataset, config, warn, progress, forked_map)
    model = report.model
    save_model(model, args.out)
    print(f"wrote {args.out}\n{report.describe()}")
    if too_few := shortage(len(model.labels), len(model.axes), wanted):
        warn(f"intervals will be unbounded: {too_few}")
    with blas_threads(1 if len(model.positions) < LARGE else None):
        outcomes = held_out_of(model, wanted, progress, config)
    if outcomes is not None:
        summary = summarise(outcomes, model.axes, wanted)
        for message in summary.warnings:
            warn(message)
        if model.microphones:
            print(f"\nBelow, each position is located by a survey that did not see it.\n{BY_CONSTRUCTION}")
        print(f"\nHeld out in turn: {summary}")
    return 0


def _check_out(out: str, inputs: Iterable[str | Path | None], example: str) -> None:
    if os.path.exists(out) and os.path.realpath(out) in {os.path.realpath(path) for path in inputs if path}:
        raise InputError(f"--out {out} is one of the inputs; name a file of its own, such as {example}")
