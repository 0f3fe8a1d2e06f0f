"""A dataset of calls to one array, to the deviation of its bearings and the scores of their intervals."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from mmgp_cp_ros import defaults, limits
from mmgp_cp_ros.conformal.scores import AngleScore
from mmgp_cp_ros.errors import InputError
from mmgp_cp_ros.io.dataset import Dataset, Entry
from mmgp_cp_ros.io.windows import read_windows
from mmgp_cp_ros.rigs.array.callers import NEAREST
from mmgp_cp_ros.rigs.array.deviation import LEAST_TAKES, TERMS, Swing, fit_deviation
from mmgp_cp_ros.rigs.array.direction import Direction
from mmgp_cp_ros.rigs.array.evidence import ArrayEvidence
from mmgp_cp_ros.rigs.array.model import ArrayModel
from mmgp_cp_ros.rigs.array.pose_tables import read_stops
from mmgp_cp_ros.rigs.array.poses import Pose
from mmgp_cp_ros.rigs.calibration import group_positions
from mmgp_cp_ros.rigs.evidence import Azimuth
from mmgp_cp_ros.support.progress import Progress, quietly
from mmgp_cp_ros.tracking.belief import Belief, longest
from mmgp_cp_ros.tracking.tracker import Tracker

ASTRAY = np.radians(20)  # a median miss that no room explains


@dataclass(frozen=True, eq=False)
class Take:
    heard: Direction  # with no calibration
    scale: float  # rad, of its error
    label: tuple[float, float]  # m, in the array's frame
    stop: Pose | None = None  # the array's pose, where the label was worked out from it

    @classmethod
    def of(cls, call: Belief, label: tuple[float, float], stop: Pose | None = None) -> "Take":
        evidence = call.evidence
        assert isinstance(evidence, ArrayEvidence) and evidence.direction is not None
        return cls(evidence.heard, evidence.direction.scale, label, stop)


def calibrate_array(model: ArrayModel, dataset: Dataset, progress: Progress = quietly) -> tuple[ArrayModel, list[str]]:
    """The calibrated model, and warnings. Labels are the caller's places in the array's frame."""
    labelled = [entry for entry in dataset.entries if entry.position is not None]
    labels = np.array([(entry.position or ())[:2] for entry in labelled], float).reshape(-1, 2)
    if len(labelled) > limits.MAX_ARRAY_TAKES:
        raise InputError(f"{dataset.folder} has {len(labelled)} takes; an array uses {limits.MAX_ARRAY_TAKES} at most")
    stops, places = read_stops(dataset.folder), group_positions(labels)
    takes: dict[int, Take] = {}  # one for each place, since calls from one place share their errors
    warnings = []
    calls: Iterator[Belief | str] = map(partial(_call_in, model), labelled)
    for entry, label, place, call in zip(
        labelled, labels, places, progress(calls, "takes", len(labelled)), strict=True
    ):
        if np.hypot(*label) < NEAREST:
            call = "its label is at the array itself; labels are the caller's places in the array's frame"
        if isinstance(call, str):
            warnings.append(f"{entry.title} is not used: {call}")
        else:
            takes.setdefault(place, Take.of(call, (label[0], label[1]), stops.get(entry.name)))
    if len(takes) < LEAST_TAKES:
        causes = "".join(f"{warning}; " for warning in warnings[:3])
        raise InputError(
            f"{causes}{dataset.folder} has {len(takes)} usable places; an array needs {LEAST_TAKES} or more"
        )
    calibrated, misses = with_takes(model, list(takes.values()))
    if (miss := float(np.median(misses))) > ASTRAY:
        warnings.append(
            f"the takes miss their labels by {np.degrees(miss):.0f}° in the median; labels must be in the array's "
            f"frame, and `mmgp-cp arrays --check` shows whether the array is mirrored"
        )
    return calibrated, warnings


def with_takes(model: ArrayModel, takes: list[Take]) -> tuple[ArrayModel, list[float]]:
    """Each take is scored by the deviation that the others give. Also returns their misses, in radians."""
    heard, scales = np.array([(take.heard.azimuth, take.scale) for take in takes]).T
    turned = np.array([np.zeros((2, 2)) if take.stop is None else take.stop.rotation.T for take in takes])
    swing = Swing(heard, scales, np.array([take.label for take in takes]), turned)
    # An array that cannot tell front from back has no one azimuth to correct.
    is_plain = all(take.heard.alike[0] == take.heard.alike[1] for take in takes)
    deviation, errors = fit_deviation(swing) if is_plain else (np.zeros(TERMS), swing.errors(np.zeros(TERMS + 2)))
    said = [Azimuth(take.heard.azimuth, take.heard.alike, take.scale, take.heard.elevation) for take in takes]
    scores = np.concatenate(list(map(AngleScore().score, said, (heard + errors)[:, None])))
    return replace(model, deviation=tuple(deviation.tolist()), scores=tuple(scores.tolist())), list(scores * scales)


def _call_in(model: ArrayModel, entry: Entry) -> Belief | str:
    """The longest utterance of a take, by the path that serves the nodes; or why there is none."""
    calls: list[Belief] = []
    tracker, problem = Tracker(model), "nobody is talking in it"
    for end, _, features in read_windows(entry.recording, model.settings, defaults.HOP, padded=True):
        estimate = tracker.update(features, end).estimate
        problem = estimate.reason if estimate.needs_help and not estimate.has_position else problem
        calls += tracker.beliefs
    tracker.finish()
    return longest([*calls, *tracker.beliefs]) or problem
