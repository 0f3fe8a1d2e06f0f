"""Look for the cause of a poor calibration in its labels and its sound, before the rig is blamed."""

from dataclasses import dataclass
from weakref import WeakKeyDictionary

import numpy as np

from mmgp_cp_ros.diagnosis import placement
from mmgp_cp_ros.diagnosis.cause import Cause
from mmgp_cp_ros.diagnosis.common_sound import common_sound
from mmgp_cp_ros.diagnosis.heights import level_axis, odd_heights
from mmgp_cp_ros.diagnosis.patterns import explain, height_axis
from mmgp_cp_ros.diagnosis.width import GOOD_WIDTH, usual_width
from mmgp_cp_ros.model.calibration import Calibration
from mmgp_cp_ros.model.model import Model
from mmgp_cp_ros.survey.curves import Curves
from mmgp_cp_ros.survey.survey import MIN_POSITIONS


@dataclass(frozen=True)
class Diagnosis:
    causes: tuple[Cause, ...] = ()
    labels_agree: bool = False  # a map of the sound has confirmed them


_known: "WeakKeyDictionary[Model, Diagnosis]" = WeakKeyDictionary()


def reviewed(calibration: Calibration) -> tuple[Model, list[str]]:
    """The model without the takes that a mistake has spoilt, if the geometry then serves; and a warning for each cause.

    Labels are never altered. Where too few takes would be left, all stay, and `diagnose` keeps naming the mistake.
    """
    model = Model(calibration)
    causes = [cause for cause in diagnose(model).causes if cause.rows]
    kept = np.setdiff1d(np.arange(len(calibration.positions)), [row for cause in causes for row in cause.rows])
    if not causes or len(kept) < MIN_POSITIONS or (rest := Model(calibration.keeping(kept))).locator is None:
        return model, []
    return rest, [cause.warning for cause in causes]


def diagnose(model: Model) -> Diagnosis:
    """Takes a few seconds for a model that is poor, and none for one that is good."""
    if model not in _known:
        _known[model] = _diagnose(model)
    return _known[model]


def _diagnose(model: Model) -> Diagnosis:
    calibration, survey, labels = model.calibration, model.survey, model.positions
    if (soundings := calibration.soundings) is None:
        return Diagnosis()
    is_good = usual_width(model) <= GOOD_WIDTH
    if is_good and (model.locator is None or len(model.locator.survey.rejected) < 2):
        return Diagnosis()
    rows, ends, rate = np.array(soundings.rows), np.array(model.settings.links), model.settings.sample_rate
    if survey is not None and is_good:  # single takes are named as the survey rejected them
        curves = [Curves.of(take, survey.links, rate) for take in soundings.takes]
        region = survey.region(labels[rows])
        found = placement.by_geometry(
            curves, ends[survey.links], survey.geometry, survey.tolerance, region, rows, labels[:, :2]
        )
        return Diagnosis(tuple(one for one in explain(found, calibration.names) if one.case != "heard_elsewhere"))

    if len(rows) < MIN_POSITIONS:
        return Diagnosis()
    curves = [Curves.of(take, np.arange(len(ends)), rate) for take in soundings.takes]
    if causes := odd_heights(labels, calibration.names) or common_sound(curves, ends):
        return Diagnosis(tuple(causes))
    if placed := placement.by_sound(curves, ends, rows, labels):
        causes = explain(placed, calibration.names)
        return Diagnosis(tuple(causes), labels_agree=not causes and placed.at_label.mean() >= placement.CONFIRMED)
    if axis := level_axis(labels):
        return Diagnosis((height_axis(axis, f"{axis} hardly varies, and z spans a floor"),))
    return Diagnosis()
