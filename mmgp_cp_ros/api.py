"""The Python API: fit, save, load, locate, utterances, evaluate, refit. Bad input raises InputError.

model = api.fit("dataset")
api.save(model, "room.mmgp")
for window in api.locate(api.load("room.mmgp"), "talk.wav", confidence=0.9):
    print(window.end, window.estimate.status, window.estimate.lower, window.estimate.upper)
for said in api.utterances(api.fit(array="respeaker_usb", height=0.35), "call.wav"):
    print(said.estimate.bearing)
"""

import warnings
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, overload

from mmgp_cp_ros import defaults
from mmgp_cp_ros.conformal.coverage import Coverage
from mmgp_cp_ros.conformal.estimate import Bearing, Estimate, Requirements, Status
from mmgp_cp_ros.errors import InputError
from mmgp_cp_ros.evaluation import dataset as _evaluation
from mmgp_cp_ros.evaluation.dataset import Evaluation
from mmgp_cp_ros.features.stream import FeatureStream
from mmgp_cp_ros.io.dataset import dataset_from
from mmgp_cp_ros.io.recording import Source
from mmgp_cp_ros.model.building import fit_array, fit_room
from mmgp_cp_ros.model.config import Config, resolve_config
from mmgp_cp_ros.model.file import load_any as load
from mmgp_cp_ros.model.file import save_model as save
from mmgp_cp_ros.model.model import AnyModel, Model
from mmgp_cp_ros.rigs.array.model import ArrayModel
from mmgp_cp_ros.rigs.array.odometry import Odometry
from mmgp_cp_ros.rigs.array.poses import Pose
from mmgp_cp_ros.rigs.hardware.array import read_array
from mmgp_cp_ros.rigs.wired.refitting import Refitted, refit
from mmgp_cp_ros.tracking.people import People
from mmgp_cp_ros.tracking.replay import Located, Options, Replay
from mmgp_cp_ros.tracking.results import Talker, Update, Utterance
from mmgp_cp_ros.tracking.tracker import Tracker

__all__ = [
    "ArrayModel",
    "ArrayTracker",
    "Bearing",
    "Config",
    "Coverage",
    "Estimate",
    "Evaluation",
    "FeatureStream",
    "InputError",
    "Located",
    "Model",
    "Odometry",
    "Options",
    "People",
    "Pose",
    "Refitted",
    "Requirements",
    "Status",
    "Talker",
    "Tracker",
    "Update",
    "Utterance",
    "evaluate",
    "fit",
    "load",
    "locate",
    "refit",
    "save",
    "utterances",
]

ArrayTracker = Tracker  # one tracker serves every rig

Takes = str | Path | Iterable[Source]  # a dataset's folder; or paths, or arrays of (samples, channels)
Positions = Iterable[Sequence[float] | None]  # in metres; None for an unlabelled take


@overload
def fit(
    dataset: Takes,
    positions: Positions | None = ...,
    *,
    sample_rate: int | None = ...,
    method: str | None = ...,
    window: float | None = ...,
    config: Config | str | Path | None = ...,
) -> Model: ...
@overload
def fit(
    dataset: Takes | None = ...,
    positions: Positions | None = ...,
    *,
    sample_rate: int | None = ...,
    array: str | Path,
    height: float | None = ...,
    window: float | None = ...,
) -> ArrayModel: ...
def fit(
    dataset: Takes | None = None,
    positions: Positions | None = None,
    *,
    sample_rate: int | None = None,
    method: str | None = None,
    window: float | None = None,
    config: Config | str | Path | None = None,
    array: str | Path | None = None,
    height: float | None = None,
) -> Model | ArrayModel:
    """Calibrate on a dataset's folder, or on takes with their `positions`. Takes that are arrays need a `sample_rate`.

    `method` and `window` override `config`. Mistakes raise warnings. With `array`, a preset or a file, the model is of
    that array, `height` metres above the floor. It needs no dataset.
    """
    mistakes: list[str] = []
    model: AnyModel
    takes = None if dataset is None else dataset_from(dataset, positions, sample_rate)
    if array is not None:
        if method or config:
            raise InputError("method and config are for a room, and not for an array")
        plain = ArrayModel(read_array(array), height, defaults.WINDOW if window is None else window)
        model = fit_array(plain, takes, mistakes.append)
    elif takes is None or height is not None:
        raise InputError("give a dataset for a room, or an array; height is only for an array")
    else:
        model = fit_room(takes, resolve_config(config, method, window), mistakes.append).model
    for message in mistakes:
        warnings.warn(message, stacklevel=2)
    return model


def locate(model: AnyModel, recording: Source, **options: Any) -> Iterator[Located]:
    """Yield an estimate for each window of an audio file, a bag or an array. The keywords are those of `Options`."""
    yield from Replay(model, recording, Options(**options))


def utterances(model: AnyModel, recording: Source, **options: Any) -> Iterator[Utterance]:
    """Like `locate`, but yield one result for each thing that somebody said.

    Nobody is heard during a fault. Each fault raises a warning, or InputError if it leaves the recording no result.
    """
    yield from Replay(model, recording, Options(**options)).utterances()


def evaluate(
    model: AnyModel,
    dataset: Takes,
    positions: Positions | None = None,
    *,
    sample_rate: int | None = None,
    label_error: float = 0.0,
    ignore: Sequence[float] = (),
    voices_only: bool = True,
    **requirements: Any,
) -> Evaluation:
    """Measure a model on takes that it has not seen, given as for `fit`. Other keywords are those of `Requirements`."""
    takes, wanted = dataset_from(dataset, positions, sample_rate), Requirements(**requirements)
    result = _evaluation.evaluate(model, takes, wanted, ignore=ignore, voices_only=voices_only, label_error=label_error)
    for message in result.warnings:
        warnings.warn(message, stacklevel=2)
    return result
