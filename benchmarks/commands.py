"""Time and memory of whole commands, each in a process of its own."""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.table import Row

_COMMAND = str(Path(sys.executable).with_name("mmgp-cp"))
_ROOM = Path(__file__).resolve().parents[1] / "config" / "room.yaml"
# Peak memory is read by a small parent, because a forked child starts out with its parent's peak.
_MEASURE = (
    "import resource, subprocess, sys;"
    "subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL);"
    "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
)


def _run(*arguments: object) -> tuple[float, float]:
    """Seconds, and peak resident GB."""
    environment = {name: value for name, value in os.environ.items() if not name.endswith("_NUM_THREADS")}
    start = time.perf_counter()
    command = [sys.executable, "-S", "-c", _MEASURE, _COMMAND, *map(str, arguments)]
    kilobytes = subprocess.run(command, check=True, stdout=subprocess.PIPE, env=environment).stdout
    return time.perf_counter() - start, int(kilobytes) * 1024 / 1e9


def _fit(scale: int) -> tuple[float, float]:
    with tempfile.TemporaryDirectory() as folder:
        dataset = Path(folder, "dataset")
        _run("simulate", _ROOM, "--out", dataset, "--labelled", 225 * scale, "--unlabelled", 100 * scale)
        return _run("fit", dataset, "--out", Path(folder, "room.mmgp"))


def rows() -> list[Row]:
    answer = statistics.median(_run("--help")[0] for _ in range(9))
    (small, _), (large, memory) = _fit(1), _fit(10)
    return [
        Row("mmgp-cp --help", "< 0.3 s", f"{answer:.2f} s", answer < 0.3),
        Row("fit, 325 recordings of 3 s, two cores", "≤ 15 s", f"{small:.1f} s", small <= 15),
        Row(
            "fit, 3,250 recordings", "≤ 4 min, ≤ 2 GB", f"{large:.0f} s, {memory:.2f} GB", large <= 240 and memory <= 2
        ),
    ]
