"""Time and memory of `fit` on ten times the paper's calibration."""

from collections.abc import Iterator

from benchmarks.commands import PAPER_ROOM, run, simulated
from benchmarks.table import Row


def rows(small: bool = False) -> Iterator[Row]:
    labelled, unlabelled = (12, 2) if small else (2250, 1000)
    with simulated(PAPER_ROOM, "--labelled", labelled, "--unlabelled", unlabelled) as dataset:
        for method in "survey", "adaptive":
            seconds, memory = run("fit", dataset, "--method", method, "--out", dataset.with_name(f"{method}.mmgp"))
            yield Row(
                f"{method}: fit, {labelled + unlabelled:,} recordings",
                "≤ 4 min, ≤ 2 GB",
                f"{seconds:.0f} s, {memory:.2f} GB in its largest process",
                seconds <= 240 and memory <= 2,
            )
