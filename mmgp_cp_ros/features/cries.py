"""Held vowels, sung calls and screams, which a detector of speech takes for no voice.

Muscles hold a pitch less steadily than an instrument does, and move it less smoothly than a machine. A small network
weighs such traits of the last 0.75 s. It runs only on a sound that has risen and lasted, and in which no speech is
heard. `python -m benchmarks.fit_cries DATA` fits it.
"""

import json
from collections import deque
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
from scipy.special import expit

from mmgp_cp_ros.features import pitch
from mmgp_cp_ros.features.background import ACTIVE
from mmgp_cp_ros.features.slices import LEVELS
from mmgp_cp_ros.support.numeric import Singles

SHIPPED = Path(__file__).with_name("cries.json")
SPAN = 3  # slices that are judged together
LASTS = 14  # of the levels in the last two slices must be loud: 0.35 s, which is longer than a bark
RISE, MEMORY = 2.0, 8  # a cry begins with so many times the power of the quietest of so many slices
NOISE, LEAST_GAIN = 1.2, 0.01  # of the Wiener filter: the power over the background that it takes away, and its floor
BEGINS, GOES_ON = 1.5, -1.0  # log odds, averaged over two slices, at which a cry does so


@dataclass(frozen=True, eq=False)
class Classifier:
    """log odds = max(traits @ weights + biases, 0) @ outputs + offset"""

    weights: Singles  # (traits, units)
    biases: Singles  # (units,)
    outputs: Singles  # (units,)
    offset: Singles  # (1,)

    def __call__(self, traits: Singles) -> float:
        return float(np.maximum(traits @ self.weights + self.biases, 0) @ self.outputs + self.offset[0])


@cache
def shipped() -> Classifier:
    return Classifier(**{name: np.array(part, np.float32) for name, part in json.loads(SHIPPED.read_text()).items()})


@dataclass(eq=False)
class _Sound:
    samples: Singles
    snr: Singles
    levels: list[float]
    spectra: tuple[Singles, Singles] | None = None  # powers and gains, once they are needed


class CryDetector:
    def __init__(self, sample_rate: int, slice_samples: int, frequencies: Singles) -> None:
        """`frequencies` are those of the signal-to-noise ratios to come."""
        self._spectrogram, self._classifier = pitch.Spectrogram(sample_rate, slice_samples), shipped()
        self.lead = self._spectrogram.lead
        self._columns = np.abs(pitch.FREQUENCIES[:, None] - frequencies).argmin(axis=1)
        self._sounds: deque[_Sound] = deque(maxlen=SPAN)
        self._medians = deque([1.0], maxlen=MEMORY)  # of each slice's levels
        self._odds, self._is_crying = 0.0, False

    def rest(self) -> None:
        """For a slice with nothing above the background."""
        self._sounds.clear()
        self._medians.append(1.0)
        self._odds, self._is_crying = 0.0, False

    def listen(self, samples: Singles, snr: Singles, is_speech: bool) -> float:
        """The probability of a cry while there is one, and else 0.

        `samples` is (channels, lead + slice), and `snr` the (frames, bins) power over the background.
        """
        levels = sorted(snr.reshape(LEVELS, -1).mean(axis=1).tolist())
        self._sounds.append(_Sound(samples, snr, levels))
        self._medians.append(levels[LEVELS // 2])
        traits = self._traits() if not is_speech and self._has_lasted() else None
        if traits is None:
            self._odds, self._is_crying = 0.0, False
            return 0.0
        earlier, self._odds = self._odds, self._classifier(traits)
        odds = (earlier + self._odds) / 2
        self._is_crying = odds > (GOES_ON if self._is_crying else BEGINS)
        return float(expit(odds)) if self._is_crying else 0.0

    def _has_lasted(self) -> bool:
        if len(self._sounds) < 2:
            return False
        levels = sorted(self._sounds[-2].levels + self._sounds[-1].levels)
        before = 0.0 if self._is_crying else min(self._medians)
        return levels[-LASTS] > max(ACTIVE, pitch.LOUD * levels[-1], RISE * before)

    def _traits(self) -> Singles | None:
        powers, gains = zip(*map(self._spectra, self._sounds), strict=True)
        return pitch.traits(np.concatenate(powers), np.repeat(gains, pitch.FRAMES, axis=0))

    def _spectra(self, sound: _Sound) -> tuple[Singles, Singles]:
        if sound.spectra is None:
            ratios = sound.snr.mean(axis=0)[self._columns] + np.float32(1e-6)
            sound.spectra = self._spectrogram(sound.samples), np.fmax(1 - NOISE / ratios, LEAST_GAIN)
        return sound.spectra
