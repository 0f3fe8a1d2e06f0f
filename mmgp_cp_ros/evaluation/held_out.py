"""Test a calibration on its own positions, each while it is left out."""

from dataclasses import dataclass, replace

import numpy as np

from mmgp_cp_ros.conformal.estimate import Requirements, Status
from mmgp_cp_ros.conformal.full import Interval
from mmgp_cp_ros.evaluation.metrics import Outcomes
from mmgp_cp_ros.model.calibration import MIN_POSITIONS, Calibration
from mmgp_cp_ros.model.geometric import Locator
from mmgp_cp_ros.model.model import Finding, Model
from mmgp_cp_ros.numeric import Floats
from mmgp_cp_ros.progress import Progress, quietly
from mmgp_cp_ros.survey.curves import Curves

FOLDS = 10
ONE_BY_ONE = 40  # up to this many positions, each is a fold of its own
ENOUGH = 400  # positions; a large calibration is not tested further
BY_CONSTRUCTION = (
    "These positions also set the intervals' width, so their coverage is near the confidence by construction.\n"
    "The test is `mmgp-cp evaluate` on new positions."
)


def held_out(calibration: Calibration, requirements: Requirements, progress: Progress = quietly) -> Outcomes | None:
    """None if no position can be spared."""
    if calibration.soundings is None:
        return _by_manifold(calibration, requirements, progress)
    return held_out_of(Model(calibration), requirements, progress)


def held_out_of(model: Model, requirements: Requirements, progress: Progress = quietly) -> Outcomes | None:
    """The same for a model that is already fitted, which saves a survey."""
    if model.locator is None:
        return _by_manifold(replace(model.calibration, soundings=None), requirements, progress)
    return _by_geometry(model, model.locator, requirements)


def _by_manifold(calibration: Calibration, requirements: Requirements, progress: Progress) -> Outcomes | None:
    """Each fold gets a model of its own, hyperparameters included."""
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


@dataclass(frozen=True, eq=False)
class _Known:
    """Bounds that were worked out for the one miss rate that will be asked for."""

    estimate: Floats
    ends: Floats  # (2, axes)

    def interval(self, miss_rate: float) -> Interval:
        return Interval(self.ends[0], self.ends[1])


def _by_geometry(model: Model, locator: Locator, requirements: Requirements) -> Outcomes:
    """The survey already holds a geometry without each position. Takes that it rejected are not tested."""
    soundings, axes = model.calibration.soundings, len(model.axes)
    assert soundings is not None
    windows, links = dict(zip(soundings.rows, soundings.windows, strict=True)), tuple(locator.survey.links.tolist())
    intervals = locator.held_out_intervals(links, requirements.miss_rate(axes))
    estimates = []
    for row, fix, ends in zip(locator.rows, locator.left_out(links), intervals, strict=True):
        curves = fix.search.upright(Curves.of(windows[row], fix.links, model.settings.sample_rate))
        oddity = locator.oddity(replace(fix, curves=curves))  # `left_out` does not keep the curves
        status, reason = (Status.OK, "") if oddity is None else (Status.UNFAMILIAR, oddity.what)
        finding = Finding(_Known(fix.place[:axes], ends), status, reason, scored=len(locator.rows) - 1)
        estimates.append(model.decide(finding, requirements))
    return Outcomes.of(estimates, locator.labels)
