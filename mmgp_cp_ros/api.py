"""The Python API: fit, save, load, locate, utterances, refit. Bad input raises InputError.

model = api.fit("dataset")
api.save(model, "room.mmgp")
for window in api.locate(api.load("room.mmgp"), "talk.wav", confidence=0.9):
    print(window.end, window.estimate.status, window.estimate.lower, window.estimate.upper)
"""

import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from mmgp_cp_ros import defaults
from mmgp_cp_ros.config import Config, resolve_config
from mmgp_cp_ros.conformal.estimate import Estimate, Requirements, Status
from mmgp_cp_ros.errors import InputError
from mmgp_cp_ros.features.stream import FeatureStream
from mmgp_cp_ros.fitting import calibrate
from mmgp_cp_ros.model.file import load_model as load
from mmgp_cp_ros.model.file import save_model as save
from mmgp_cp_ros.model.model import Model
from mmgp_cp_ros.recordings.dataset import read_dataset
from mmgp_cp_ros.refitting import Refitted, refit
from mmgp_cp_ros.results import Talker, Update, Utterance
from mmgp_cp_ros.tracker import Tracker
from mmgp_cp_ros.windows import read_windows

__all__ = [
    "Config",
    "Estimate",
    "FeatureStream",
    "InputError",
    "Located",
    "Model",
    "Refitted",
    "Requirements",
    "Status",
    "Talker",
    "Tracker",
    "Update",
    "Utterance",
    "fit",
    "load",
    "locate",
    "refit",
    "save",
    "utterances",
]


@dataclass(frozen=True)
class Located:
    start: float  # s from the start of the recording
    end: float
    stamp_ns: int  # of the window's end: a bag's own time, or counted from 0 in a file
    estimate: Estimate
    talkers: tuple[Talker, ...] = ()  # everybody who was heard lately
    utterances: tuple[Utterance, ...] = ()  # those that this window shows to have ended


def fit(
    dataset: str | Path,
    *,
    method: str | None = None,
    window: float | None = None,
    config: Config | str | Path | None = None,
) -> Model:
    """Calibrate on a dataset folder. `method` and `window` override `config`. Unused recordings raise warnings."""
    recordings = read_dataset(dataset)
    calibration, problems = calibrate(recordings, resolve_config(config, method=method, window=window))
    for message in (*recordings.warnings, *problems):
        warnings.warn(message, stacklevel=2)
    return Model(calibration)


def locate(
    model: Model,
    recording: str | Path,
    *,
    confidence: float = defaults.CONFIDENCE,
    max_width: float = defaults.MAX_WIDTH,
    joint: bool = False,
    hop: float = defaults.HOP,
    topic: str | None = None,
    ignore: Sequence[float] = (),
    voices_only: bool = True,
) -> Iterator[Located]:
    """Stream an audio file or a bag, and yield an estimate for each window.

    `topic` picks one of a bag's. `ignore` holds six numbers for each box whose sound is ignored: x min, x max, y min,
    y max, z min, z max. Without `voices_only`, any sound is located.
    """
    tracker = Tracker(model, Requirements(confidence, max_width, joint), ignore, voices_only)
    yield from _located(tracker, recording, hop, topic)


def utterances(
    model: Model,
    recording: str | Path,
    *,
    confidence: float = defaults.CONFIDENCE,
    max_width: float = defaults.MAX_WIDTH,
    joint: bool = False,
    hop: float = defaults.HOP,
    topic: str | None = None,
    ignore: Sequence[float] = (),
    voices_only: bool = True,
) -> Iterator[Utterance]:
    """Like `locate`, but yield one result for each thing that somebody said."""
    tracker = Tracker(model, Requirements(confidence, max_width, joint), ignore, voices_only)
    for located in _located(tracker, recording, hop, topic):
        yield from located.utterances


def _located(tracker: Tracker, recording: str | Path, hop: float, topic: str | None) -> Iterator[Located]:
    """Each window is held until the next is known to exist, since the last one also has the unfinished utterance."""
    settings, held = tracker.model.settings, None
    try:
        for end, stamp_ns, features in read_windows(recording, settings, hop, topic, padded=True):
            if held is not None:
                yield held
            held, update = None, tracker.update(features, end)
            start = round(end - settings.window, 6) + 0.0
            held = Located(start, end, stamp_ns, update.estimate, update.talkers, update.utterances)
    except InputError:
        if held is not None:
            yield held
        raise
    if held is None:
        raise InputError(f"{recording} holds too little sound to locate: less than a quarter of a second, or no window")
    yield replace(held, utterances=held.utterances + tracker.finish())
