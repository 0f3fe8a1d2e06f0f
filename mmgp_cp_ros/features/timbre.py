"""Whether the colour of a sound changes as a voice's does. A motor's pitch may glide and its level may beat, but it
has no mouth to move.

Spectra are (frames, bins) powers over the background's, 25 ms apart.
"""

import numpy as np
from scipy.ndimage import maximum_filter1d

from mmgp_cp_ros.features.background import ACTIVE
from mmgp_cp_ros.numeric import Singles

# Of the three measures' logarithms. They are from a logistic regression in the tuning rooms, of 1,100 calls at 15 to
# 0 dB against 300 machines; the last is a third lower, for the sake of bright microphones.
CHANGE_WEIGHT, LEAP_WEIGHT, LOW_WEIGHT = 4.0, 1.9, 4.0
ENOUGH = -22.5  # lost no call at 15 dB, 1 % at 5 dB and 6 % at 0 dB; about one machine in twenty reaches it

BANDS = np.geomspace(200, 6500, 10)  # Hz; so wide that a gliding harmonic leaves one slowly
LOW = 1000.0  # Hz; most of a voice's power is below
TAIL = 0.03  # of the loudest excess; below this is an echo's tail, which is duller
NEW = 2.0  # times the background, below which a bin holds nothing
LEAP, BESIDE = 1.5, 3  # times the recent power in a bin and so many on each side, into which a tone may have glided
TONES, TONE_SHARE = 0.16, 0.02  # of the bins, which a voice fills; and of the strongest, which one must reach to count


class Timbre:
    def __init__(self, frequencies: Singles) -> None:
        peaks = np.eye(len(BANDS))[frequencies[-1] >= BANDS]
        triangles = np.array([np.interp(np.log(frequencies), np.log(BANDS), peak) for peak in peaks], np.float32)
        self._bands = (triangles / triangles.sum(axis=1, keepdims=True)).T
        self._is_low, self._is_voiced = frequencies < LOW, frequencies < 2 * LOW

    def is_voice(self, spectra: Singles, background: Singles) -> bool:
        """`background` is its (bins,) power."""
        voiced = spectra[:, self._is_voiced]
        if _only_tones(voiced):
            return False
        excess = np.maximum(spectra - 1, 0).sum(axis=0) * background
        evidence = (
            CHANGE_WEIGHT * np.log(_change(spectra @ self._bands) + 1e-4)
            + LEAP_WEIGHT * np.log(_leaps(voiced) + 1e-5)
            + LOW_WEIGHT * np.log(excess[self._is_low].sum() / (excess.sum() + 1e-30) + 0.01)
        )
        return bool(evidence > ENOUGH)


def _only_tones(spectra: Singles) -> bool:
    smooth = (spectra[1:] + spectra[:-1]) / 2
    filled = smooth > np.maximum(NEW, TONE_SHARE * smooth.max(axis=1, keepdims=True))
    return bool(filled.mean(axis=1).max() < TONES)


def _change(bands: Singles) -> float:
    """The variance among the bands of the logarithm by which they grow in a frame. A louder copy has none."""
    excess = (bands[1:] + bands[:-1]) / 2 - 1
    loudness = np.maximum(excess, 0).mean(axis=1)
    excess = np.maximum(excess[loudness > max(ACTIVE - 1, TAIL * loudness.max())], 0.01)
    if len(excess) < 3:
        return 0.0
    weaker = np.minimum(excess[1:], excess[:-1])
    weights = np.square(weaker / (1 + weaker)) + 1e-3  # the background blurs a weak band
    growth = np.diff(np.log(excess), axis=0)
    growth -= np.average(growth, axis=1, weights=weights)[:, None]
    return float(np.average(np.square(growth), weights=weights))


def _leaps(spectra: Singles) -> float:
    """The mean logarithm by which power appears where there was none nearby."""
    earlier = maximum_filter1d(recent_power(spectra), 2 * BESIDE + 1, axis=1)
    return float(np.log(np.maximum(spectra[2:] / (LEAP * earlier), 1)).mean())


def recent_power(spectra: Singles) -> Singles:
    """For each frame from the third on, the larger of the two before it."""
    return np.asarray(np.maximum(np.maximum(spectra[1:-1], spectra[:-2]), NEW))
