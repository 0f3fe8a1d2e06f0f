"""Audio to estimates and talkers in one process: `survey` beside `adaptive`, in the living room."""

import numpy as np

from benchmarks.rooms import LIVING_ROOM, conversation, fitted
from benchmarks.table import Row
from benchmarks.timing import race
from mmgp_cp_ros import api, defaults
from mmgp_cp_ros.simulation.mixing import Audio

TURNS = 14  # about a minute


def follow(model: api.Model, sound: Audio, sample_rate: int = defaults.SAMPLE_RATE) -> dict[float, api.Update]:
    """What the nodes compute, frame by frame: each window's update, by its end."""
    stream, tracker = api.FeatureStream(model.settings, sample_rate, sound.shape[1]), api.Tracker(model)
    step = round(defaults.FRAME_DURATION * sample_rate)
    frames = np.split(sound, range(step, len(sound), step))
    return {window.end: tracker.update(window) for frame in frames for window in stream.push(frame)}


def rows(small: bool = False) -> list[Row]:
    sound = conversation(LIVING_ROOM, 2 if small else TURNS).sound
    seconds = len(sound) / defaults.SAMPLE_RATE
    models = [fitted(LIVING_ROOM, method) for method in ("survey", "adaptive")]
    survey, adaptive = race(*(lambda model=model: follow(model, sound) for model in models), rounds=1 if small else 5)
    return [
        Row(
            "survey: audio to estimates and talkers, 10 channels, one core",
            "≤ 2.5× adaptive's time, ≥ 30× real time",
            f"{survey / adaptive:.2f}× its time, "
            f"{seconds / survey:.0f}× real time (adaptive {seconds / adaptive:.0f}×)",
            survey <= 2.5 * adaptive and seconds / survey >= 30,
        )
    ]
