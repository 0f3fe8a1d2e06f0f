"""Run a model over a labelled dataset."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mmgp_cp_ros import defaults
from mmgp_cp_ros.errors import InputError
from mmgp_cp_ros.evaluation.metrics import Outcomes
from mmgp_cp_ros.model.calibration import SAME_POSITION, group_positions, same_position
from mmgp_cp_ros.model.decision import Estimate, Requirements
from mmgp_cp_ros.model.model import Model
from mmgp_cp_ros.parallel import parallel_map
from mmgp_cp_ros.progress import Progress, quietly
from mmgp_cp_ros.recordings.dataset import Dataset, Entry
from mmgp_cp_ros.windows import read_windows


def evaluate_dataset(
    model: Model,
    dataset: Dataset,
    requirements: Requirements,
    other_confidences: Sequence[float] = (),
    progress: Progress = quietly,
) -> tuple[dict[float, Outcomes], list[str]]:
    """The outcomes of the windows that `locate` gives, by confidence, and warnings."""
    entries = [entry for entry in dataset.entries if entry.position is not None]
    if not entries:
        raise InputError(f"{dataset.folder} has no labelled recording to evaluate on")
    labels = np.array([entry.position for entry in entries], float)
    if labels.shape[1] < len(model.axes):
        raise InputError(f"the model estimates z, but {dataset.folder} has no z column")
    truths = labels[:, : len(model.axes)]
    asked = [replace(requirements, confidence=value) for value in {requirements.confidence, *other_confidences}]

    def estimate(entry: Entry) -> list[list[Estimate]]:
        windows = read_windows(entry.recording, model.settings, defaults.HOP)
        findings = (model.examine(window) for _, _, window in windows)
        return [[model.decide(finding, each) for each in asked] for finding in findings]

    by_entry = list(progress(parallel_map(estimate, entries), "evaluating", len(entries)))
    counts = [len(windows) for windows in by_entry]
    if not any(counts):
        raise InputError(f"every recording is shorter than the model's window of {model.settings.window:g} s")
    places = np.array(group_positions(truths))
    outcomes = {
        each.confidence: Outcomes.of(
            [window[column] for windows in by_entry for window in windows],
            np.repeat(truths, counts, axis=0),
            np.repeat(places, counts),
        )
        for column, each in enumerate(asked)
    }

    warnings = [
        f"{entry.name} is shorter than the model's window, and is not used"
        for entry, count in zip(entries, counts, strict=True)
        if not count
    ]
    distinct = truths[np.unique(places)]
    if seen := sum(same_position(model.positions, truth).any() for truth in distinct):
        warnings.append(
            f"{seen} of the {len(distinct)} test positions were calibrated on, so these figures are too good; "
            "record the test set at new positions"
        )
    if labels.shape[1] > len(model.axes) and np.ptp(labels[:, 2]) >= SAME_POSITION:
        warnings.append("the test positions vary in height, and the calibration's did not")
    return outcomes, warnings
