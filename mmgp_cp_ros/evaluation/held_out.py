"""Test a calibration on its own positions, each while it is left out."""

import numpy as np

from mmgp_cp_ros.evaluation.metrics import Outcomes
from mmgp_cp_ros.model.calibration import MIN_POSITIONS, Calibration
from mmgp_cp_ros.model.decision import Requirements
from mmgp_cp_ros.model.model import Model
from mmgp_cp_ros.progress import Progress, quietly

FOLDS = 10
ONE_BY_ONE = 40  # up to this many positions, each is a fold of its own
ENOUGH = 400  # positions; a large calibration is not tested further


def held_out(calibration: Calibration, requirements: Requirements, progress: Progress = quietly) -> Outcomes | None:
    """Each fold gets a model of its own, hyperparameters included. None if no position can be spared."""
    count = len(calibration.positions)
    if count <= MIN_POSITIONS:
        return None
    order = np.random.default_rng(0).permutation(count)
    folds = np.array_split(order, count if count <= ONE_BY_ONE else FOLDS)
    folds = folds[: -(-ENOUGH // len(folds[0]))]
    estimates = []
    for fold in progress(folds, "held-out test", len(folds)):
        model = Model(calibration.keeping(np.setdiff1d(order, fold)))
        findings = (model.examine_spectra(calibration.references.take(index)) for index in fold)
        estimates += [model.decide(finding, requirements) for finding in findings]
    return Outcomes.of(estimates, calibration.positions[np.concatenate(folds)])
