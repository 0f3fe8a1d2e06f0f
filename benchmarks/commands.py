"""Time and memory of whole commands, each in a process of its own."""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from benchmarks.table import Row
from benchmarks.timing import race
from mmgp_cp_ros import api

_COMMAND = str(Path(sys.executable).with_name("mmgp-cp"))
_CONFIG = Path(__file__).resolve().parents[1] / "config"
PAPER_ROOM, LIVING_ROOM = _CONFIG / "room.yaml", _CONFIG / "living_room.yaml"
# Peak memory is read by a small parent, because a forked child starts out with its parent's peak.
_MEASURE = (
    "import resource, subprocess, sys;"
    "subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL);"
    "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
)


def run(*arguments: object) -> tuple[float, float]:
    """Seconds, and peak resident GB."""
    environment = {name: value for name, value in os.environ.items() if not name.endswith("_NUM_THREADS")}
    start = time.perf_counter()
    command = [sys.executable, "-S", "-c", _MEASURE, _COMMAND, *map(str, arguments)]
    kilobytes = subprocess.run(command, check=True, stdout=subprocess.PIPE, env=environment).stdout
    return time.perf_counter() - start, int(kilobytes) * 1024 / 1e9


@contextmanager
def simulated(room: Path, *options: object) -> Iterator[Path]:
    """A dataset, in a temporary folder that has room for its models."""
    with tempfile.TemporaryDirectory() as folder:
        run("simulate", room, "--out", Path(folder, "dataset"), *options)
        yield Path(folder, "dataset")


def rows(small: bool = False) -> Iterator[Row]:
    answer = statistics.median(run("--help")[0] for _ in range(1 if small else 9))
    yield Row("mmgp-cp --help", "< 0.3 s", f"{answer:.2f} s", answer < 0.3)

    with simulated(LIVING_ROOM) as dataset:
        model = dataset.with_name("room.mmgp")
        seconds, _ = run("fit", dataset, "--method", "survey", "--out", model)
        megabytes, (loading,) = model.stat().st_size / 1e6, race(lambda: api.load(model), rounds=3)
    yield Row(
        "survey: fit, 20 positions, two cores",
        "≤ 20 s; a model of ≤ 25 MB that loads in 2 s",
        f"{seconds:.1f} s; {megabytes:.1f} MB, {loading:.2f} s",
        seconds <= 20 and megabytes <= 25 and loading <= 2,
    )

    labelled, unlabelled = (12, 2) if small else (225, 100)
    with simulated(PAPER_ROOM, "--labelled", labelled, "--unlabelled", unlabelled) as dataset:
        seconds, _ = run("fit", dataset, "--method", "adaptive", "--out", dataset.with_name("room.mmgp"))
    what = f"adaptive: fit, {labelled + unlabelled} recordings of 3 s, two cores"
    yield Row(what, "≤ 15 s", f"{seconds:.1f} s", seconds <= 15)
