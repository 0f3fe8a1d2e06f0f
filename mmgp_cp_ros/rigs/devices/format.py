"""What a model file holds of several devices: three keys of the header, and the delays of the takes' slices."""

from collections.abc import Sequence
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from mmgp_cp_ros import limits
from mmgp_cp_ros.errors import InputError
from mmgp_cp_ros.features.settings import FeatureSettings
from mmgp_cp_ros.rigs.calibration import Calibration
from mmgp_cp_ros.rigs.devices.errors import Errors
from mmgp_cp_ros.rigs.devices.subarrays import Placement, Subarray, subarrays_of
from mmgp_cp_ros.rigs.devices.survey import DeviceSurvey, TimedTake
from mmgp_cp_ros.rigs.wired.format import numbers, packed, read_slices, slice_rows, unpacked
from mmgp_cp_ros.rigs.wired.survey import FOLDS
from mmgp_cp_ros.support.mixture import Mixture

_LARGEST = 1e10  # of a time in seconds, or of anything about the clocks


def header(calibration: Calibration, survey: DeviceSurvey | None) -> dict[str, Any]:
    if not calibration.devices:
        return {}
    takes = [{**vars(take), "slices": slice_rows(take.slices)} for take in calibration.takes]
    keys = {"devices": list(map(asdict, calibration.devices)), "takes": takes}
    if survey is None:
        return keys
    subarrays = {
        "placements": [_plain(one, "subarrays") for one in (survey.placement, *survey.folds)],
        "errors": asdict(survey.errors),
        "clocks": survey.clocks and _plain(survey.clocks, "weights"),
        **{name: getattr(survey, name).tolist() for name in ("signs", "heights", "agreement", "doubts")},
    }
    return {**keys, "stations": subarrays}


def arrays(takes: Sequence[TimedTake]) -> list[bytes]:
    return [packed(one.correlations) for take in takes for one in take.slices]


def read_takes(keys: dict[str, Any], rest: memoryview, settings: FeatureSettings) -> tuple[TimedTake, ...]:
    """`rest` is what follows the RTF arrays."""
    sounds = unpacked(rest, sum(len(one["slices"]) for one in keys["takes"]), settings)
    delays = iter(sounds)
    takes = tuple(
        TimedTake(int(one["row"]), read_slices(one["slices"], delays, _LARGEST), int(one["scored"]), int(one["run"]))
        for one in keys["takes"]
    )
    is_finite = all(np.isfinite(one.scales).all() for one in sounds)
    if len(takes) > limits.MAX_SURVEYED or not is_finite or not all(0 < one.scored <= len(one.slices) for one in takes):
        raise InputError("its takes are too many, are not finite, or score slices that they lack")
    return takes


def read_survey(keys: dict[str, Any], calibration: Calibration) -> DeviceSurvey | None:
    if "stations" not in keys:
        return None
    given, subarrays = keys["stations"], subarrays_of(calibration.devices, calibration.settings)
    takes, size = len(calibration.takes), 2 * len(calibration.devices)
    placement, *folds = (_placement(one, subarrays) for one in given["placements"][: 1 + FOLDS])
    errors, signs = Errors(**given["errors"]), numbers(given["signs"], (len(subarrays),), 1)
    if not folds or numbers(list(vars(errors).values()), (3,), 1e3).min() <= 0 or (np.abs(signs) != 1).any():
        raise InputError("its survey is incomplete, or holds an impossible error or polarity")
    clocks = given["clocks"] and Mixture(
        np.ones(takes),
        numbers(given["clocks"]["means"], (takes, size), _LARGEST),
        numbers(given["clocks"]["covariances"], (takes, size, size), _LARGEST),
    )
    heights = numbers(given["heights"], (takes,), limits.MAX_COORDINATE)
    agreement, doubts = (
        numbers(given[name], (len(subarrays),), most) for name, most in (("agreement", 1), ("doubts", 1e3))
    )
    return DeviceSurvey(placement, signs, errors, heights, agreement, doubts, tuple(folds), clocks or None)


def _plain(value: Placement | Mixture, left_out: str) -> dict[str, Any]:
    fields = vars(replace(value))  # a copy has cached nothing
    return {name: np.asarray(one).tolist() for name, one in fields.items() if name != left_out}


def _placement(given: dict[str, Any], subarrays: tuple[Subarray, ...]) -> Placement:
    centres, attitudes = (
        numbers(given[name], (len(subarrays), 3), 2 * limits.MAX_COORDINATE) for name in ("centres", "attitudes")
    )
    if (slowness := float(numbers(given["slowness"], (), 2))) < 0.5:
        raise InputError("its survey holds an impossible speed of sound")
    return Placement(
        subarrays, centres, attitudes, numbers(given["is_upside_down"], (len(subarrays),), 1) > 0, slowness
    )
