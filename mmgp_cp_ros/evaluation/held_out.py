"""Test a calibration on its own positions, each while it is left out."""

from dataclasses import replace

import numpy as np

from mmgp_cp_ros.conformal.estimate import Requirements
from mmgp_cp_ros.conformal.predictor import decided
from mmgp_cp_ros.evaluation.metrics import Outcomes
from mmgp_cp_ros.model.config import Config
from mmgp_cp_ros.model.model import Model
from mmgp_cp_ros.rigs.calibration import MIN_POSITIONS, Calibration
from mmgp_cp_ros.support.progress import Progress, quietly

FOLDS = 10
ONE_BY_ONE = 40  # up to this many positions, each is a fold of its own
ENOUGH = 400  # positions; a large calibration is not tested further
BY_CONSTRUCTION = (
    "These positions also set the intervals' width, so their coverage is near the confidence by construction.\n"
    "The test is `mmgp-cp evaluate` on new positions."
)


def held_out(calibration: Calibration, requirements: Requirements, progress: Progress = quietly) -> Outcomes | None:
    """None if no position can be spared."""
    if calibration.soundings is None and not calibration.takes:
        return _by_manifold(calibration, requirements, progress)
    return held_out_of(Model(calibration), requirements, progress)


def held_out_of(
    model: Model, requirements: Requirements, progress: Progress = quietly, config: Config | None = None
) -> Outcomes | None:
    """The same for a model that is already fitted, which saves a survey."""
    if not (calls := model.rig.held_out()):
        return _by_manifold(replace(model.calibration, soundings=None, takes=()), requirements, progress, config)
    # The survey already holds a geometry without each position. Takes that it rejected are not tested.
    boxes = model.rig.held_out_bounds(requirements.miss_rate(len(model.axes)))
    estimates = [
        decided(box, one.outlier, model.axes, requirements) for (one, _), box in zip(calls, boxes, strict=True)
    ]
    return Outcomes.of(estimates, model.labels)


def _by_manifold(
    calibration: Calibration, requirements: Requirements, progress: Progress, config: Config | None = None
) -> Outcomes | None:
    """Each fold gets a model of its own, hyperparameters included."""
    count = len(calibration.positions)
    if count <= MIN_POSITIONS:
        return None
    order = np.random.default_rng(0).permutation(count)
    folds = np.array_split(order, count if count <= ONE_BY_ONE else FOLDS)
    folds = folds[: -(-ENOUGH // len(folds[0]))]
    estimates = []
    for fold in progress(folds, "held-out test", len(folds)):
        rest = calibration.keeping(np.setdiff1d(order, fold))
        model = Model(rest, config.hyperparameters(rest) if config else None)
        estimates += [model.locate_spectra(calibration.references.take(index), requirements) for index in fold]
    return Outcomes.of(estimates, calibration.positions[np.concatenate(folds)])
