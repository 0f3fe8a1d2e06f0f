"""The table of a study's figures."""

from collections import defaultdict

import numpy as np

from mmgp_cp_ros.evaluation.summary import as_columns

TUNING_SEED, REPORT_SEED = 0, 100  # of the first room of each kind
MEDIANS = (
    "width",
    "error",
    "adaptive width",
    "named after",
    "delay",
    "width ratio",
    "heading",
)  # other figures are means


def table(results: list[tuple[str, dict]]) -> str:
    rows: dict[str, dict[str, list[float]]] = defaultdict(lambda: defaultdict(list))
    for row, figures in results:
        for name, value in figures.items():
            rows[row][name].append(value)
    columns = list(dict.fromkeys(name for row in rows.values() for name in row))

    def cell(name: str, values: list[float] | None) -> str:
        return f"{(np.median if name in MEDIANS else np.mean)(values):.3f}" if values else ""

    lines = [
        (row, str(max(map(len, own.values()))), *(cell(name, own.get(name)) for name in columns))
        for row, own in rows.items()
    ]
    return as_columns([("", "n", *columns), *lines])
