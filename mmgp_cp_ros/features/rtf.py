"""The relative transfer function of each pair."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from mmgp_cp_ros.features.settings import FeatureSettings
from mmgp_cp_ros.features.steady import TINY, Envelope, without_steady_sources
from mmgp_cp_ros.features.stft import Stft
from mmgp_cp_ros.features.tape import Tape


@dataclass(frozen=True)
class RtfEstimate:
    rtf: NDArray[np.complex64]  # (pairs, bins)
    coherence: NDArray[np.float32]
    power: NDArray[np.float32]
    change: NDArray[np.complex64]
    activity: NDArray[np.float32]  # (pairs,)
    whole_share: NDArray[np.float32]  # (pairs,) share of the frames that had all their samples


class RtfEstimator:
    """Welch's estimate over a sliding window. Channels 2m and 2m + 1 of the audio are pair m.

    A frame that holds a missing (NaN) sample is left out, so a hole never joins its two sides.
    """

    def __init__(self, settings: FeatureSettings, pair_count: int) -> None:
        self.stft = Stft(settings.fft_size, settings.frame_step, settings.bins)
        bins = len(settings.frequencies)
        self._cross = Tape((pair_count, bins), np.complex64)
        self._power = Tape((pair_count, 2 * bins), np.float32)
        self._whole = Tape((pair_count,), np.bool_)
        self._adaptive = settings.rtf_method == "adaptive"

    @property
    def oldest_sample(self) -> int:
        return self.stft.oldest_sample

    def advance(self, audio: Tape, next_start: int) -> None:
        """Take in the new frames of `audio`, and forget those before the sample `next_start`."""
        spectra = self.stft.advance(audio)
        cross = spectra[:, 1::2] * spectra[:, ::2].conj()
        power = (np.square(spectra.real) + np.square(spectra.imag)).reshape(*cross.shape[:2], 2 * cross.shape[2])
        whole = np.isfinite(power.sum(axis=2))
        if not whole.all():
            cross[~whole] = power[~whole] = 0
        for tape, rows in (self._cross, cross), (self._power, power), (self._whole, whole):
            tape.forget_before(self.stft.frames_within(next_start, audio.end)[0])
            tape.append(rows)

    def estimate(self, start: int, stop: int) -> RtfEstimate:
        """Over the samples from `start` to `stop`."""
        first, last = self.stft.frames_within(start, stop)
        frame_cross, frame_power, whole = (tape.view(first, last) for tape in (self._cross, self._power, self._whole))
        counts = whole.sum(axis=0)
        scale = (1 / np.maximum(counts, 1)).astype(np.float32)[:, None]
        cross, power = frame_cross.sum(axis=0) * scale, frame_power.sum(axis=0) * scale + TINY
        envelope = Envelope(frame_power, power, counts)
        power = power.reshape(len(power), 2, -1)
        change = cross[:, :0]
        if self._adaptive:
            parts = envelope.parts()  # quiet, early, late
            part_cross = (parts @ frame_cross.view(np.float32).transpose(1, 0, 2)).view(np.complex64)
            part_power = (parts @ frame_power.transpose(1, 0, 2)).reshape(len(power), 3, 2, -1)
            cross, power = without_steady_sources(cross, power, part_cross[:, 0], part_power[:, 0])
            amplitudes = np.sqrt(part_power[:, 1:] + TINY)
            halves = part_cross[:, 1:] / (amplitudes[:, :, 0] * amplitudes[:, :, 1])
            change = halves[:, 1] - halves[:, 0]
        magnitude = np.abs(cross)
        return RtfEstimate(
            rtf=cross / power[:, 0],
            coherence=np.minimum((magnitude / power[:, 0]) * (magnitude / power[:, 1]), 1),
            power=power[:, 0],
            change=change,
            activity=envelope.activity(),
            whole_share=(counts / len(whole)).astype(np.float32),
        )
