"""Samples to slices: each one's level over the background, its voice, and its GCCs or an array's covariances."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from mmgp_cp_ros.features.background import ACTIVE, Background, level_over
from mmgp_cp_ros.features.covariances import OnsetCovariances, packed
from mmgp_cp_ros.features.framing import RingBuffer, Stft
from mmgp_cp_ros.features.gcc import STEPS_IN_FRAME, OnsetGcc
from mmgp_cp_ros.features.playback import Playback
from mmgp_cp_ros.features.rtf import TINY
from mmgp_cp_ros.features.settings import ARRAY, FRAMES_IN_SLICE, FeatureSettings
from mmgp_cp_ros.features.slices import LEVELS, Correlations, Slice
from mmgp_cp_ros.features.voice import VoiceDetector
from mmgp_cp_ros.support.numeric import Singles

BAND = (150.0, 7500.0)  # Hz
WARM_UP = 8  # slices that share the first background, since a stream may begin in mid-speech

# A slice's (samples, channels) from a little before it, and its (frames, channels, bins) spectra and powers, which are
# 0 where samples are missing.
_Sound = tuple[Singles, NDArray[np.complex64], Singles]


class Slicer:
    """Slice k ends with sample (k + 1) x `settings.slice_samples`. `channels` says which the audio's columns are."""

    def __init__(self, settings: FeatureSettings, channels: Sequence[int], playbacks: Sequence[Playback] = ()) -> None:
        self._settings, self._playbacks, step = settings, playbacks, settings.slice_samples // FRAMES_IN_SLICE
        per_bin = settings.sample_rate / (STEPS_IN_FRAME * step)
        bins = slice(int(np.ceil(BAND[0] / per_bin)), int(min(BAND[1], 0.47 * settings.sample_rate) / per_bin))
        frequencies = np.arange(bins.start, bins.stop, dtype=np.float32) * per_bin
        self._stft = Stft(STEPS_IN_FRAME * step, step, bins)
        self._background = Background()
        self._voice = VoiceDetector(settings.sample_rate, settings.slice_samples, frequencies, FRAMES_IN_SLICE)

        present = sorted(set(channels))
        self._columns = slice(None) if present == list(channels) else [list(channels).index(one) for one in present]
        self._links = tuple(index for index, link in enumerate(settings.links) if set(link) <= set(present))
        links = [settings.links[index] for index in self._links]
        self._array = OnsetCovariances(len(present), settings.is_wide) if settings.method == ARRAY else None
        self._gcc = OnsetGcc(settings, present, links, bins) if links and self._array is None else None

        self._frames = np.zeros((STEPS_IN_FRAME - 1, len(present), len(frequencies)), np.complex64)  # before the stream
        self._waiting: list[_Sound] = []
        self._warm_up = min(WARM_UP, settings.window_samples // settings.slice_samples)
        self._slices: list[Slice] = []  # timed from the stream's start
        self._count = self._given = 0

    @property
    def oldest_sample(self) -> int:
        """The first that a later slice needs."""
        start = (self._count + len(self._waiting)) * self._settings.slice_samples
        return min(start - self._voice.lead, self._stft.oldest_sample)

    def advance(self, audio: RingBuffer, next_start: int) -> None:
        """Take in the new frames of `audio`."""
        self._frames = np.concatenate([self._frames, self._stft.advance(audio)[:, self._columns]])
        while len(self._frames) >= FRAMES_IN_SLICE:
            spectra, self._frames = self._frames[:FRAMES_IN_SLICE], self._frames[FRAMES_IN_SLICE:]
            powers = np.square(spectra.real) + np.square(spectra.imag)
            missing = ~np.isfinite(np.einsum("fcb->fc", powers))
            spectra[missing] = powers[missing] = 0
            for block in powers.reshape(2, -1, *powers.shape[1:]):
                self._background.add(block)
            self._waiting.append((self._samples(audio), spectra, powers))
            if self._count + len(self._waiting) >= self._warm_up:
                # The earlier background judges the levels, or a fan's last moments would stand out when it stops.
                earlier, background = self._background.power, self._background.update()
                for waiting in self._waiting:
                    self._finish(waiting, background, background if earlier is None else earlier)
                self._waiting = []

    def estimate(self, start: int, stop: int) -> tuple[Slice, ...]:
        """The slices of the window between two samples, and any earlier ones that no window has had."""
        rate = self._settings.sample_rate
        inside = sum(one.start + one.end > 2 * start / rate for one in self._slices)
        self._slices = self._slices[-max(inside, self._count - self._given, 1) :]
        self._given = self._count
        return tuple(one.shifted(-stop / rate) for one in self._slices)

    def _samples(self, audio: RingBuffer) -> Singles:
        """Of the next slice."""
        start, lead = (self._count + len(self._waiting)) * self._settings.slice_samples, self._voice.lead
        samples = audio.view(max(start - lead, 0), start + self._settings.slice_samples)[:, self._columns]
        return samples.copy("F") if start else np.pad(samples, ((lead, 0), (0, 0)))

    def _finish(self, sound: _Sound, background: Singles, earlier: Singles) -> None:
        samples, spectra, powers = sound
        coarse = powers.reshape(LEVELS, -1, *powers.shape[1:]).mean(axis=1)
        levels = level_over(coarse, earlier, low=powers.shape[2] // 4)  # up to 2 kHz
        if sum(playback.explains(self._count) for playback in self._playbacks):
            levels = np.ones_like(levels)
        exact, centre = np.zeros((len(self._links), self._settings.lag_count), np.float32), 0.5
        voice, voiced = 0.0, False
        if self._array is not None:
            self._array.add(samples[self._voice.lead :])
        if levels.max() <= ACTIVE:
            self._voice.rest()
            if self._gcc is not None:
                self._gcc.rest(powers)
        else:
            inverse = 1 / (background + TINY)
            by_channel = np.einsum("fcb,cb->c", coarse, inverse)
            snr = np.einsum("fcb,cb->fb", powers, inverse) / np.float32(max(int(np.count_nonzero(by_channel)), 1))
            voice, voiced = self._voice.listen(samples, snr, by_channel)
            if self._array is not None:
                covariances, centre = self._array.latest()
                exact = packed(covariances)
            elif self._gcc is not None:
                exact, centre = self._gcc.correlate(spectra, powers, background, snr)
        duration = self._settings.slice_samples / self._settings.sample_rate
        start = self._count * duration
        times = start, start + duration, start + centre * duration
        self._slices.append(Slice(*times, levels, voiced, Correlations.of(self._links, exact), voice))
        self._count += 1
