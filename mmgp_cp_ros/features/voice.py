"""The probability that a slice holds a voice, from Silero VAD on two of the clearest channels.

The network knows nothing of this rig's gain, so both are brought to a standard level. The less clear one first passes a
Wiener filter, whose gains all the channels estimate together. That one hears more in noise, the other hears more held
vowels, and they mistake different sounds for a voice, so their probabilities are multiplied. To tune the numbers here,
run `python -m benchmarks --data DATA --tuning voices beside machines`. Where it hears no speech, cries.py listens for a
held or sung call.
"""

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from mmgp_cp_ros.features.cries import CryDetector
from mmgp_cp_ros.features.framing import hann
from mmgp_cp_ros.features.silero import BINS, FRAMES, Silero
from mmgp_cp_ros.support.numeric import Singles

CHUNKS = 8  # of the network in a slice, so each is 2 % shorter than in its training
BIN_WIDTH = 62.5  # Hz
RANKS = (0.9, 0.6)  # of the plain and the filtered channel, by their level; one that crackles is above both
RUMBLE = 2  # bins, up to 90 Hz, that may not exceed the others: a DC offset or a rumble would hide every voice
LEAST_GAIN = 0.01
BLOCKS, MEMORY = 4, 32  # of a slice; and of the last 2 s, whose median power the filter takes for noise
LEVEL = 200.0  # power of a frame's spectrum, to which the loudest recent ones are brought
FADING = 0.97  # of that loudest power is left after a slice
SMOOTHING = 6  # chunks, 0.19 s
BEGINS, GOES_ON = 0.52, 0.3  # probabilities at which a voice does so
SETTLES = 4  # slices of unbroken sound. The network errs most before that; afterwards, GOES_ON begins a voice too.


class VoiceDetector:
    def __init__(self, sample_rate: int, slice_samples: int, frequencies: Singles, snr_frames: int) -> None:
        """`frequencies` and `snr_frames` give the grid of the signal-to-noise ratios to come."""
        size, count = round(sample_rate / BIN_WIDTH), CHUNKS * FRAMES
        ends = np.rint(np.arange(1, count + 1) * slice_samples / count).astype(np.intp)
        self._cries = CryDetector(sample_rate, slice_samples, frequencies)
        self.lead = self._cries.lead  # samples before a slice; its frames are the longer
        self._frames = self.lead + ends[:, None] - size + np.arange(size)
        self._taper = hann(size)
        self._rows = np.rint(ends * snr_frames / slice_samples).astype(np.intp) - 1
        self._columns = np.abs(np.arange(min(BINS, size // 2 + 1))[:, None] * BIN_WIDTH - frequencies).argmin(axis=1)
        self._network = Silero(len(RANKS))
        self._loudest = np.zeros(len(RANKS), np.float32)
        self._earlier = np.zeros(SMOOTHING - 1, np.float32)
        self._blocks = np.ones((MEMORY, len(self._columns)), np.float32)
        self._is_voiced, self._heard = False, 0

    def rest(self) -> None:
        """For a slice with nothing above the background. The next sound is judged afresh."""
        self._network.reset()
        self._cries.rest()
        self._loudest[:] = self._earlier[:] = 0
        self._blocks[:] = 1
        self._is_voiced, self._heard = False, 0

    def listen(self, samples: Singles, snr: Singles, levels: Singles) -> tuple[float, bool]:
        """The probability of voice, and the decision.

        `samples` is (lead + slice, channels). `snr` is the (frames, bins) power over the background, averaged over the
        channels, and `levels` the (channels,) same averaged over the slice; 0 for one that is missing.
        """
        clearest = samples.T[_chosen(levels)]
        magnitudes = self._magnitudes(clearest, snr)
        powers = np.square(magnitudes).reshape(len(RANKS), CHUNKS, -1).sum(axis=2) / FRAMES
        self._loudest = np.maximum(FADING * self._loudest, np.nan_to_num(powers.max(axis=1), posinf=0))
        magnitudes *= np.sqrt(LEVEL / (self._loudest + np.float32(1e-30)))[:, None, None]

        both = self._network(magnitudes.reshape(len(RANKS), CHUNKS, FRAMES, BINS).swapaxes(0, 1))
        chunks = np.nan_to_num(np.sqrt(both.prod(axis=1)))
        recent = np.concatenate([self._earlier, chunks])
        self._earlier = recent[1 - SMOOTHING :]
        probability = float(np.convolve(recent, np.ones(SMOOTHING) / SMOOTHING, "valid").max())
        is_settled, self._heard = self._is_voiced or self._heard >= SETTLES, self._heard + 1
        self._is_voiced = probability > BEGINS or (is_settled and float(chunks.mean()) > GOES_ON)
        cry = self._cries.listen(clearest, snr, self._is_voiced)
        return max(probability, cry), self._is_voiced or cry > 0

    def _magnitudes(self, samples: Singles, snr: Singles) -> Singles:
        """(channels, frames, BINS). A frame with lost samples repeats the last whole one."""
        count = len(self._columns)
        magnitudes = np.zeros((len(samples), CHUNKS * FRAMES, BINS), np.float32)
        magnitudes[..., :count] = np.abs(fft.rfft(samples[:, self._frames] * self._taper)[..., :count])
        magnitudes[-1, :, :count] *= self._gains(snr)
        magnitudes[..., :RUMBLE] = np.minimum(magnitudes[..., :RUMBLE], magnitudes[..., RUMBLE:].max(axis=2)[..., None])
        is_whole = np.isfinite(magnitudes.sum(axis=(0, 2))) & (snr[self._rows, 0] > 0)
        if is_whole.all():
            return magnitudes
        latest = np.maximum.accumulate(np.where(is_whole, np.arange(len(is_whole)), is_whole.argmax()))
        return np.nan_to_num(magnitudes[:, latest], posinf=0)

    def _gains(self, snr: Singles) -> Singles:
        """(frames, bins) on the network's grid, from the ratios' mean over two frames and three bins.

        Music and an uneven machine never join the background, so whatever sounds most of the time is noise too.
        """
        pairs = snr[self._rows] + snr[np.maximum(self._rows - 1, 0)]
        near = np.clip(self._columns + np.arange(-1, 2)[:, None], 0, snr.shape[1] - 1)
        smooth = pairs[:, near].mean(axis=1) / 2
        latest = smooth.clip(min=1).reshape(BLOCKS, -1, smooth.shape[1]).mean(axis=1)
        self._blocks = np.concatenate([self._blocks[BLOCKS:], latest])
        noise = np.sort(self._blocks, axis=0)[MEMORY // 2 - 1]
        return np.asarray(np.maximum(1 - noise / (smooth + np.float32(1e-6)), LEAST_GAIN), np.float32)


def _chosen(levels: Singles) -> NDArray[np.intp]:
    heard = np.argsort(levels)[-max(int(np.count_nonzero(levels)), 1) :]
    return np.asarray(heard[[int(rank * (len(heard) - 1) + 0.4) for rank in RANKS]])
