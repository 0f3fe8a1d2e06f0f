"""Run a model over a labelled dataset."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from mmgp_cp_ros import defaults
from mmgp_cp_ros.conformal.estimate import Estimate, Requirements
from mmgp_cp_ros.conformal.predictor import bearing_of, out_of_reach
from mmgp_cp_ros.errors import InputError
from mmgp_cp_ros.evaluation.metrics import Outcomes, Spoken
from mmgp_cp_ros.evaluation.summary import Summary, summarise
from mmgp_cp_ros.io.dataset import Dataset, Entry
from mmgp_cp_ros.io.windows import read_windows
from mmgp_cp_ros.model.model import AnyModel
from mmgp_cp_ros.rigs.array.callers import NEAREST
from mmgp_cp_ros.rigs.calibration import SAME_POSITION, group_positions, same_position
from mmgp_cp_ros.support.numeric import Floats
from mmgp_cp_ros.support.parallel import parallel_map
from mmgp_cp_ros.support.progress import Progress, quietly
from mmgp_cp_ros.tracking.people import checked_error
from mmgp_cp_ros.tracking.results import Utterance
from mmgp_cp_ros.tracking.tracker import Tracker


@dataclass(frozen=True, eq=False)
class Evaluation:
    """As text, it is what the command prints. Its figures are of the windows, and count each position once."""

    windows: Outcomes  # that `locate` gives, at the confidence that was asked for
    by_confidence: dict[float, Outcomes]  # the same at each
    spoken: Spoken
    summary: Summary
    warnings: list[str]
    window_names: tuple[str, ...] = ()  # the recording of each window
    utterance_names: tuple[str, ...] = ()

    @property
    def coverage(self) -> Floats:
        """(axes,)"""
        return (located := self.windows.located).mean(located.covered)

    @property
    def width(self) -> Floats:
        """(axes,): the medians, in metres."""
        located = self.windows.located
        return np.array([located.quantile(column, 0.5) for column in located.widths.T])

    @property
    def error(self) -> float:
        """The median, in metres."""
        return (located := self.windows.located).quantile(located.errors, 0.5)

    @property
    def held(self) -> float:
        return self.windows.held

    @property
    def wrong(self) -> float:
        return self.windows.wrong

    def __str__(self) -> str:
        return str(self.summary)


@dataclass(frozen=True, eq=False)
class _Tracked:
    """One recording."""

    windows: list[list[Estimate]]  # (windows, requirements)
    utterances: list[Utterance]  # by the first requirements
    interrupted: list[bool]


def evaluate(
    model: AnyModel,
    dataset: Dataset,
    requirements: Requirements,
    other_confidences: Sequence[float] = (),
    progress: Progress = quietly,
    ignore: Sequence[float] = (),
    voices_only: bool = True,
    label_error: float = 0.0,
) -> Evaluation:
    """Each labelled recording is tracked on its own, as `locate` does it.

    Several devices keep their clocks from one recording of a run to the next. One array's labels are in its own frame.
    """
    label_error = checked_error(label_error)
    entries = [entry for entry in dataset.entries if entry.position is not None]
    if not entries:
        raise InputError(f"{dataset.folder} has no labelled recording to evaluate on")
    labels = np.array([entry.position for entry in entries], float)
    if labels.shape[1] < len(model.axes):
        raise InputError(f"the model estimates z, but {dataset.folder} has no z column")
    truths = labels[:, : len(model.axes)]
    confidences = dict.fromkeys([requirements.confidence, *other_confidences])
    asked = [replace(requirements, confidence=value) for value in confidences]

    def track(run: list[Entry]) -> dict[int, _Tracked]:
        trackers = [Tracker(model, each, ignore, voices_only) for each in asked]
        return {
            entry.line: _track(entry, trackers, entry.timing.start if len(run) > 1 and entry.timing else 0.0)
            for entry in run
        }

    runs = _runs(entries) if model.rig.devices else [[entry] for entry in entries]
    tracked = {
        line: one for run in progress(parallel_map(track, runs), "evaluating", len(runs)) for line, one in run.items()
    }
    by_entry = [tracked[entry.line] for entry in entries]
    counts = [len(one.windows) for one in by_entry]
    if not any(counts):
        raise InputError(f"every recording is shorter than the model's window of {model.settings.window:g} s")
    places = np.array(group_positions(truths))
    outcomes = {
        each.confidence: Outcomes.of(
            [window[column] for one in by_entry for window in one.windows],
            np.repeat(truths, counts, axis=0),
            np.repeat(places, counts),
        ).with_label_error(label_error, each.miss_rate(len(model.axes)))
        for column, each in enumerate(asked)
    }
    said = [len(one.utterances) for one in by_entry]
    estimates = [utterance.estimate for one in by_entry for utterance in one.utterances]
    own, bearings = (np.repeat(truths, said, axis=0), np.repeat(places, said)), None
    if model.rig.bearing_scores:
        turns = label_error / np.maximum(np.linalg.norm(own[0], axis=1, keepdims=True), NEAREST)
        bearings = Outcomes.of_bearings(list(map(bearing_of, estimates)), *own)
        bearings = bearings.with_label_error(turns, 1 - requirements.confidence)
    spoken = Spoken(
        Outcomes.of(estimates, *own).with_label_error(label_error, requirements.miss_rate(len(model.axes))),
        np.array([flag for one in by_entry for flag in one.interrupted], bool),
        said.count(0),
        bearings,
    )

    warnings = [
        f"{entry.name} is shorter than the model's window, and is not used"
        for entry, count in zip(entries, counts, strict=True)
        if not count
    ]
    distinct = truths[np.unique(places)]
    if seen := sum(same_position(model.rig.labels, truth).any() for truth in distinct):
        warnings.append(
            f"{seen} of the {len(distinct)} test positions were calibrated on, so these figures are too good; "
            "record the test set at new positions"
        )
    if len(model.rig.labels) and labels.shape[1] > len(model.axes) and np.ptp(labels[:, 2]) >= SAME_POSITION:
        warnings.append("the test positions vary in height, and the calibration's did not")
    names = np.array([entry.name for entry in entries], object)
    summary = summarise(outcomes[requirements.confidence], model.axes, requirements, spoken)
    problems = *dataset.warnings, *warnings, out_of_reach(model.rig, requirements), *summary.warnings
    warnings = list(filter(None, problems))
    return Evaluation(
        outcomes[requirements.confidence],
        outcomes,
        spoken,
        summary,
        warnings,
        tuple(names.repeat(counts)),
        tuple(names.repeat(said)),
    )


def _runs(entries: Sequence[Entry]) -> list[list[Entry]]:
    """The recordings that share their clocks, each in the order of time."""
    runs: dict[object, list[Entry]] = {}
    for entry in sorted(entries, key=lambda entry: entry.timing.start if entry.timing else 0.0):
        runs.setdefault(entry.timing.run if entry.timing else entry.line, []).append(entry)
    return list(runs.values())


def _track(entry: Entry, trackers: Sequence[Tracker], start: float) -> _Tracked:
    """A tracker for each confidence, since that decides which edges of speech count as silence."""
    windows, help_times = [], []
    utterances: list[Utterance] = []
    for end, _, features in read_windows(entry.recording, trackers[0].model.settings, defaults.HOP):
        end += start
        updates = [tracker.update(features, end) for tracker in trackers]
        windows.append([update.estimate for update in updates])
        utterances += updates[0].utterances
        if updates[0].estimate.needs_help:
            help_times.append(end)
    last, *_ = [tracker.finish() for tracker in trackers]
    utterances = sorted([*utterances, *last], key=lambda utterance: utterance.start)
    # A window belongs to the last utterance that had begun.
    owners = set(np.searchsorted([utterance.start for utterance in utterances], help_times) - 1)
    return _Tracked(windows, utterances, [index in owners for index in range(len(utterances))])
