"""`mmgp-cp refit`: survey moved, late or inverted microphones again, from talk with no labels."""

import itertools
import os
from argparse import ArgumentParser, Namespace
from pathlib import Path

from mmgp_cp_ros.cli.arguments import add_recordings
from mmgp_cp_ros.errors import InputError
from mmgp_cp_ros.io.atomic import atomic_write
from mmgp_cp_ros.support.console import progress


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("model", metavar="MODEL")
    add_recordings(parser)
    parser.add_argument(
        "--out", required=True, metavar="MODEL", help="the model file to write; one that is replaced is kept beside it"
    )


def run(args: Namespace) -> int:
    from mmgp_cp_ros import api
    from mmgp_cp_ros.model.container import format_version
    from mmgp_cp_ros.model.file import load_model

    out = Path(args.out)
    model = load_model(args.model)
    if out.exists():
        try:
            format_version(out)
        except InputError:
            raise InputError(
                f"--out {out} exists and is not a model, so it is not replaced; name another, such as mended.mmgp"
            ) from None
    refitted = api.refit(model, args.recordings, args.topic, progress)
    print("\n".join(map(str, refitted.changes)) or "nothing has changed: the microphones are as the model has them")
    if refitted.model is model and out.exists() and out.samefile(args.model):
        return 0
    if out.exists():
        print(f"kept the earlier {out} as {_keep(out)}")
    api.save(refitted.model, out)
    print(f"wrote {out}")
    return 0


def _keep(path: Path) -> Path:
    """Copy it to NAME.1, or the next number that is free."""
    names = (path.with_name(f"{path.name}.{number}") for number in itertools.count(1))
    copy = next(itertools.filterfalse(os.path.lexists, names))
    with atomic_write(copy) as stream:
        stream.write(path.read_bytes())
    return copy
