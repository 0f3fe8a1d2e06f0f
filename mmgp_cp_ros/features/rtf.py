"""The relative transfer function of each pair, and whether anybody is talking."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from mmgp_cp_ros.features.settings import FeatureSettings
from mmgp_cp_ros.features.stft import Stft
from mmgp_cp_ros.features.tape import Tape

TINY = np.float32(1e-30)
FLOOR_QUANTILE = 0.1
RISE = 5.5  # above the floor by this many standard deviations of steady noise is activity
WHITENING_RANGE = 1e-5  # bins weaker than this share of the strongest are not amplified further


@dataclass(frozen=True)
class RtfEstimate:
    rtf: NDArray[np.complex64]  # (pairs, bins)
    coherence: NDArray[np.float32]
    power: NDArray[np.float32]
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
        # Neighbouring bins overlap and the microphones may hear the same noise: half the bins are independent.
        self._rise = np.float32(1 + RISE * np.sqrt(2 / bins))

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
        power1, power2 = power[:, : cross.shape[1]], power[:, cross.shape[1] :]
        magnitude = np.abs(cross)
        return RtfEstimate(
            rtf=cross / power1,
            coherence=np.minimum((magnitude / power1) * (magnitude / power2), 1),
            power=power1,
            activity=self._activity(frame_power, power, whole, counts),
            whole_share=(counts / len(whole)).astype(np.float32),
        )

    def _activity(
        self,
        frame_power: NDArray[np.float32],
        mean_power: NDArray[np.float32],
        whole: NDArray[np.bool_],
        counts: NDArray[np.int_],
    ) -> NDArray[np.float32]:
        """The share of frames that rise above the window's quietest ones.

        Each bin is first divided by its own mean, so neither the gain nor the colour of steady noise matters.
        """
        by_channel = mean_power.reshape(2 * len(mean_power), -1)
        weights = 1 / (by_channel + WHITENING_RANGE * by_channel.max(axis=1, keepdims=True))
        envelope = (frame_power.transpose(1, 0, 2) @ weights.reshape(*mean_power.shape, 1))[..., 0]
        ranks = len(whole) - counts + (FLOOR_QUANTILE * counts).astype(int)  # frames left out are 0 and sort first
        floor = np.sort(envelope, axis=1)[np.arange(len(ranks)), np.minimum(ranks, len(whole) - 1)]
        active = (envelope > self._rise * floor[:, None]).sum(axis=1)
        return np.asarray(active / np.maximum(counts, 1), np.float32)
