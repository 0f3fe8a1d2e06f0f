"""Which recordings an evaluation missed, so that a user can listen to them and check their labels."""

from collections.abc import Sequence

import numpy as np

from mmgp_cp_ros.evaluation.metrics import Outcomes
from mmgp_cp_ros.evaluation.summary import Rows


def miss_rows(outcomes: Outcomes, recordings: Sequence[str], unit: str) -> Rows:
    """A header, and a row for each recording with a miss, the farthest first; or nothing.

    `recordings` names the recording of each outcome, and `unit` says what they are, such as "windows".
    """
    names, index = np.unique(np.array(recordings, object), return_inverse=True)
    is_located = np.isfinite(outcomes.position).all(axis=1)
    is_miss, rows = is_located & ~outcomes.boxed, []
    for number in np.unique(index[is_miss]):
        missed = outcomes.where(is_miss & (index == number))
        worst = int(missed.errors.argmax())
        label, estimate = (", ".join(f"{value:.2f}" for value in one[worst]) for one in (missed.truth, missed.position))
        counts = f"{len(missed.status)} of {np.sum(is_located & (index == number))}", str(np.sum(missed.ok))
        rows.append((missed.errors[worst], (names[number], label, *counts, estimate, f"{missed.errors[worst]:.2f} m")))
    header = ("recording", "label", f"{unit} missed", "of them OK", "worst estimate", "its error")
    return [header, *(row for _, row in sorted(rows, key=lambda one: -one[0]))] if rows else []
