"""How periodic a sound is, how its pitch moves, and what its spectrum is like: the traits that tell a cry.

The movement is the shift along log frequency that best lays one frame's partials on a later frame's, so it needs no
pitch track, and has no octave errors.
"""

import numpy as np
from scipy import fft
from scipy.ndimage import uniform_filter1d

from mmgp_cp_ros.features.framing import hann
from mmgp_cp_ros.support.numeric import Singles

FRAMES = 16  # in a slice
FRAME = 0.04  # s; it parts the harmonics of a low voice, and still follows a vibrato
BIN_WIDTH, BINS = 15.625, 256  # Hz; up to 4 kHz, which every sample rate has
FREQUENCIES = np.arange(BINS, dtype=np.float32) * np.float32(BIN_WIDTH)
RANGE = 1e-4  # of a frame's strongest bin, below which nothing counts
LOUD = 0.06  # of the strongest frame's power, below which a frame is a pause or an echo
ENVELOPE = 25  # bins over which the spectrum is smoothed, so that partials stand out from it

STEP, POINTS = 15.0, 320  # cents; from 245 Hz up
REACH = 16  # steps by which a pitch is followed
LAGS = (1, 3, 9)  # frames over which it is
ECHOES = (2, 4, 6, 8, 11)  # frames at which the movement is correlated with itself; a vibrato repeats after about 11
PITCHES = np.geomspace(75, 3000, 256, dtype=np.float32)  # Hz
HARMONICS = 6
BANDS = np.array([100, 250, 400, 600, 850, 1200, 1700, 2300, 3000]) // 16  # the first bin of each

_AT = (BINS - 2) * 2 ** (STEP / 1200 * np.arange(1 - POINTS, 1))  # bins
_BELOW, _SHARE = _AT.astype(np.intp), (_AT % 1).astype(np.float32)
_ORDERS = FREQUENCIES[:, None] / PITCHES
_COMBS = np.cos(2 * np.pi * _ORDERS).astype(np.float32) * (_ORDERS > 0.25)


class Spectrogram:
    def __init__(self, sample_rate: int, slice_samples: int) -> None:
        length, self._size = round(FRAME * sample_rate), round(sample_rate / BIN_WIDTH)
        ends = np.rint(np.arange(1, FRAMES + 1) * slice_samples / FRAMES).astype(np.intp)
        self.lead = length - int(ends[0])  # samples before a slice that its first frame needs
        self._frames, self._taper = ends[:, None] - ends[0] + np.arange(length), hann(length)

    def __call__(self, samples: Singles) -> Singles:
        """(FRAMES, BINS) powers, summed over the (channels, lead + slice) samples. 0 where some are lost."""
        frames = samples[:, self._frames]
        spectra = fft.rfft((frames - frames.mean(axis=2, keepdims=True)) * self._taper, self._size)[..., :BINS]
        powers = (np.square(spectra.real) + np.square(spectra.imag)).sum(axis=0)
        powers[~np.isfinite(powers.sum(axis=1))] = 0
        return np.asarray(powers)


def traits(powers: Singles, gains: Singles) -> Singles | None:
    """Of (frames, BINS) powers, and the share of each that is not background. None if too little is loud."""
    clean = powers * gains
    totals = clean.sum(axis=1)
    loud = np.flatnonzero(totals > LOUD * totals.max())
    if len(loud) < FRAMES + 4:
        return None
    powers, gains, clean = powers[loud], gains[loud], clean[loud] / totals[loud, None]
    magnitudes = np.sqrt(np.sqrt(powers / powers.max(axis=1, keepdims=True) + np.float32(RANGE)))
    partials = (magnitudes - uniform_filter1d(magnitudes, ENVELOPE)) * gains
    levels = np.log(totals[loud] / totals.max())
    steps, half = np.abs(np.diff(levels)), len(loud) // 2
    swell = [levels.std(), steps.mean(), levels[half:].mean() - levels[:half].mean(), np.diff(loud).max() > 2]
    bands = np.log(np.add.reduceat(clean.mean(axis=0), BANDS) + 1e-3)
    return np.concatenate([_harmony(clean, partials), _movement(partials), bands, swell], dtype=np.float32)


def _harmony(clean: Singles, partials: Singles) -> list[float]:
    """The pitch, how well a comb at it fits the power and the partials, and the levels of the first harmonics."""
    peaks = np.maximum(partials, 0)
    fits = (peaks / (peaks.sum(axis=1, keepdims=True) + np.float32(1e-9))) @ _COMBS
    periodic = clean @ _COMBS
    best = ((fits + periodic) * (PITCHES / 75) ** 0.06).argmax(axis=1)  # half of a pitch fits as well as the pitch
    frames, middle = np.arange(len(best)), np.sort(best)[len(best) // 2]
    orders = np.minimum(_ORDERS.T[best] + 0.5, HARMONICS + 1).astype(np.intp)
    harmonics = np.bincount(orders.ravel(), clean.ravel(), HARMONICS + 2) / len(best)
    return [
        np.log(PITCHES[middle]),
        np.mean(np.abs(best - middle) < 8),
        fits[frames, best].mean(),
        fits[frames, best].std(),
        np.log(1.01 - periodic[frames, best]).mean(),
        np.log(peaks.mean() + 1e-4),
        *np.log(harmonics + 1e-3),
    ]


def _movement(partials: Singles) -> list[float]:
    """For each of LAGS, how alike frames are, and the quantiles of the shift and of its change, in log cents."""
    warped = partials[:, _BELOW] * (1 - _SHARE) + partials[:, _BELOW + 1] * _SHARE
    warped /= np.linalg.norm(warped, axis=1, keepdims=True) + np.float32(1e-9)
    spectra, found = fft.rfft(warped, POINTS + 4 * REACH), []
    for lag in LAGS:
        alike = fft.irfft(spectra[lag:] * spectra[:-lag].conj())[:, np.arange(-REACH, REACH + 1)]
        best = alike[:, 1:-1].argmax(axis=1) + 1
        before, top, after = np.take_along_axis(alike, best[:, None] + np.arange(-1, 2), axis=1).T
        shifts = STEP * (best - REACH + np.clip((after - before) / (4 * top - 2 * (before + after) + 1e-9), -1, 1))
        found += [np.log(1.001 - top).mean(), np.log(1.001 - alike[:, REACH]).mean(), *_sizes(shifts)]
        found += _sizes(shifts[lag:] - shifts[:-lag])
        if lag == LAGS[1]:
            bounded, third = np.arcsinh(shifts / 10), len(shifts) // 3
            found += [bounded[:third].mean(), bounded[third:].mean()]
            bounded -= bounded.mean()
            found += [bounded[echo:] @ bounded[:-echo] / (bounded @ bounded + 0.1) for echo in ECHOES]
    return found


def _sizes(cents: Singles) -> list[float]:
    return list(np.log(np.sort(np.abs(cents))[np.array([2, 5, 8]) * len(cents) // 10] + 0.5))
