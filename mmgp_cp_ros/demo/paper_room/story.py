"""The demo's room, and what happens in it."""

from dataclasses import dataclass, replace

import numpy as np

from mmgp_cp_ros.conformal.estimate import Estimate
from mmgp_cp_ros.defaults import SAMPLE_RATE
from mmgp_cp_ros.simulation.acoustics import Acoustics
from mmgp_cp_ros.simulation.mixing import Audio, at_level, utterance
from mmgp_cp_ros.simulation.presets import paper_room
from mmgp_cp_ros.simulation.talker import synthetic_speech

ROOM = replace(paper_room(), snr=(10.0, 25.0), duration=2.0)
MAX_WIDTH = 0.25  # m

_SPEECH_LEVEL = 0.02  # RMS
_QUIET, _LOUD = 20.0, -7.0  # dB of speech over noise


@dataclass(frozen=True)
class Scene:
    title: str
    start: float  # s into the recording
    end: float
    position: tuple[float, float] | None  # None while nobody talks
    snr: tuple[float, ...] = (_QUIET,)  # dB, at even steps from its start to its end


SCENES = (
    Scene("Somebody talks", 0.0, 4.0, (2.0, 3.7)),
    Scene("The talker moves", 4.0, 8.0, (2.0, 2.8)),
    Scene("The talker moves, and noise rises", 8.0, 17.0, (2.9, 2.4), (_QUIET, 5.0, _LOUD, _LOUD)),
    Scene("The talker leaves the calibrated region", 17.0, 21.0, (4.5, 4.7)),
    Scene("The talker falls silent", 21.0, 24.0, None),
)
SECONDS = SCENES[-1].end


@dataclass(frozen=True)
class Moment:
    end: float  # s into the recording
    estimate: Estimate
    scene: Scene | None  # None for a window that holds parts of two

    @property
    def miss(self) -> float | None:
        """Metres from the box to the talker, 0 inside it. None without a box, or without one true position."""
        if self.scene is None or self.scene.position is None or not self.estimate.has_position:
            return None
        truth = np.array(self.scene.position)
        return float(np.linalg.norm(truth - np.clip(truth, self.estimate.lower, self.estimate.upper)))


def scene_of(start: float, end: float) -> Scene | None:
    """The scene that holds this whole stretch of the recording."""
    return next((scene for scene in SCENES if scene.start - 1e-3 <= start and end <= scene.end + 1e-3), None)


def perform(rng: np.random.Generator) -> Audio:
    """(samples, microphones): the scenes, one after the other."""
    acoustics = Acoustics(ROOM)
    parts = []
    for scene in SCENES:
        seconds = scene.end - scene.start
        sound = rng.standard_normal((round(seconds * SAMPLE_RATE), len(ROOM.microphones)))
        snr = np.interp(np.linspace(0, 1, len(sound)), np.linspace(0, 1, len(scene.snr)), scene.snr)
        sound *= _SPEECH_LEVEL * 10 ** (-snr[:, None] / 20)
        if scene.position is not None:
            responses = acoustics.responses([*scene.position, ROOM.region[2][0]])
            sound += at_level(utterance(synthetic_speech, responses, seconds, rng), _SPEECH_LEVEL)
        parts.append(sound)
    return np.concatenate(parts).astype(np.float32)
