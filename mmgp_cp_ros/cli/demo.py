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
    import numpy as np

    from mmgp_cp_ros import api
    from mmgp_cp_ros.demo.picture import save_picture
    from mmgp_cp_ros.demo.report import narrate, summary
    from mmgp_cp_ros.demo.story import MAX_WIDTH, ROOM, SECONDS, perform
    from mmgp_cp_ros.parallel import blas_threads
    from mmgp_cp_ros.recordings.audio import write_wav
    from mmgp_cp_ros.simulation.dataset import simulate_dataset

    with tempfile.TemporaryDirectory(prefix="mmgp-cp-demo-") as scratch, blas_threads(1):
        folder = Path(scratch)
        pairs = len(ROOM.microphones) // 2
        print(f"Simulating a room with {pairs} microphone pairs, and a talker at {ROOM.labelled} positions", flush=True)
        simulate_dataset(ROOM, folder / "dataset", args.seed, progress=progress)
        write_wav(folder / "story.wav", perform(np.random.default_rng([args.seed, 0, 1])), defaults.SAMPLE_RATE)
        print("Calibrating", flush=True)
        model = api.fit(folder / "dataset")
        api.save(model, folder / "room.mmgp")
        with Pipeline(folder / "room.mmgp", folder / "story.wav", MAX_WIDTH, folder) as pipeline:
            started = ", ".join(f"{name} (pid {process.pid})" for name, process in pipeline.processes.items())
            print(f"Started on 127.0.0.1: {started}")
            print(f"Each axis has confidence {defaults.CONFIDENCE:g}; max_width is {MAX_WIDTH:g} m", flush=True)
            moments = narrate(pipeline.play(SECONDS), model.settings.window)
    print(f"\n{summary(moments)}")
    save_picture(moments, model.positions, args.picture)
    print(f"\nwrote {args.picture}")
    return 0
