"""Recorded sounds that play in a simulated room while somebody talks."""

import math
from pathlib import Path

import numpy as np

from mmgp_cp_ros.defaults import SAMPLE_RATE
from mmgp_cp_ros.errors import InputError
from mmgp_cp_ros.simulation.mixing import LEVEL, Audio, at_level, reverberate
from mmgp_cp_ros.simulation.scene import Scene
from mmgp_cp_ros.simulation.talker import RecordedSpeech


class Disturbance:
    """Excerpts of a sound file, or of those in a folder, `below` dB under the speech."""

    def __init__(self, sounds: str | Path, below: float) -> None:
        if not (math.isfinite(below) and -40 <= below <= 200):
            raise InputError(f"the sounds must be -40 to 200 dB below the speech, not {below:g}")
        self._excerpt, self._level = RecordedSpeech(sounds, "sound"), LEVEL * 10 ** (-below / 20)

    def added_to(self, audio: Audio, scene: Scene, rng: np.random.Generator) -> Audio:
        """From a random place where a talker could be. The sum is scaled down if it would clip."""
        responses = scene.acoustics.responses(scene.room.scattered(1, rng)[0])
        dry = self._excerpt((len(audio) + responses.shape[1]) / SAMPLE_RATE, rng)
        mixed = audio + at_level(reverberate(dry, responses)[-len(audio) :], self._level)
        return mixed / np.float32(max(np.abs(mixed).max(), 1))
