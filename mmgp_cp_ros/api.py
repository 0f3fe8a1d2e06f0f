"""The Python API: fit, save, load, locate. Bad input raises InputError.

model = api.fit("dataset")
api.save(model, "room.mmgp")
for window in api.locate(api.load("room.mmgp"), "talk.wav", confidence=0.9):
    print(window.end, window.estimate.status, window.estimate.lower, window.estimate.upper)
"""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from mmgp_cp_ros import defaults
from mmgp_cp_ros.config import Config, resolve_config
from mmgp_cp_ros.errors import InputError
from mmgp_cp_ros.features.stream import FeatureStream
from mmgp_cp_ros.fitting import calibrate
from mmgp_cp_ros.model.decision import Estimate, Requirements, Status
from mmgp_cp_ros.model.file import load_model as load
from mmgp_cp_ros.model.file import save_model as save
from mmgp_cp_ros.model.model import Model
from mmgp_cp_ros.recordings.dataset import read_dataset
from mmgp_cp_ros.windows import read_windows

__all__ = [
    "Config",
    "Estimate",
    "FeatureStream",
    "InputError",
    "Located",
    "Model",
    "Requirements",
    "Status",
    "fit",
    "load",
    "locate",
    "save",
]


@dataclass(frozen=True)
class Located:
    start: float  # s from the start of the recording
    end: float
    stamp_ns: int  # of the window's end: a bag's own time, or counted from 0 in a file
    estimate: Estimate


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
) -> Iterator[Located]:
    """Stream an audio file or a bag, and yield an estimate for each window. `topic` picks one of a bag's."""
    requirements = Requirements(confidence, max_width, joint)
    end = None
    for end, stamp_ns, features in read_windows(recording, model.settings, hop, topic):
        yield Located(round(end - model.settings.window, 6) + 0.0, end, stamp_ns, model.locate(features, requirements))
    if end is None:
        raise InputError(f"{recording} is shorter than the model's window of {model.settings.window:g} s")
