"""The cross-spectrum of each pair at the sound's onsets, which carry the direct path."""

import numpy as np
from numpy.typing import NDArray

from mmgp_cp_ros.features.settings import FeatureSettings
from mmgp_cp_ros.features.steady import TINY
from mmgp_cp_ros.features.stft import Stft
from mmgp_cp_ros.features.tape import Tape

MEMORY = 12  # frames, 48 ms
MAX_RISE = 1000.0  # 30 dB; more is the end of digital silence, not a better onset


class OnsetEstimator:
    """Sums C / |C| over short frames, where C = X2 conj(X1), weighted by log(|C| / its recent maximum)^2."""

    def __init__(self, settings: FeatureSettings, pair_count: int) -> None:
        self.stft = Stft(settings.onset_fft_size, settings.onset_fft_size // 4, settings.onset_band)
        self._recent = np.full((MEMORY, pair_count, settings.onset_bins), np.inf, np.float32)
        self._weighted = Tape((pair_count, settings.onset_bins), np.complex64)

    def advance(self, audio: Tape, next_start: int) -> None:
        """Take in the new frames of `audio`, and forget those before the sample `next_start`."""
        spectra = self.stft.advance(audio)
        cross = spectra[:, 1::2] * spectra[:, ::2].conj()
        levels = np.concatenate([self._recent, np.abs(cross) + TINY])
        self._recent = levels[-MEMORY:]
        level = levels[MEMORY:]
        weights = np.square(np.log(np.clip(level / _running_maximum(levels[:-1]), 1, MAX_RISE)))
        weights /= level
        cross *= weights
        broken = ~np.isfinite(weights.sum(axis=2))
        if broken.any():
            cross[broken] = 0
        self._weighted.forget_before(self.stft.frames_within(next_start, audio.end)[0])
        self._weighted.append(cross)

    def estimate(self, start: int, stop: int) -> NDArray[np.complex64]:
        """(pairs, bins) from the samples between `start` and `stop` alone."""
        first, last = self.stft.frames_within(start, stop)
        frames = self._weighted.view(first + MEMORY, last)
        return np.asarray(frames.sum(axis=0) / np.float32(len(frames)))


def _running_maximum(rows: NDArray[np.float32]) -> NDArray[np.float32]:
    """The maximum of every MEMORY consecutive rows, by doubling the span."""
    span = 1
    while span < MEMORY:
        shift = min(span, MEMORY - span)
        rows = np.maximum(rows[shift:], rows[:-shift])
        span += shift
    return rows
