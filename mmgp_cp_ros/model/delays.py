"""The delay profile: how likely each delay between a pair's microphones is, judged from the onsets.

It changes smoothly with position, so it reaches between calibration positions that are far apart.
"""

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from mmgp_cp_ros.features.settings import FeatureSettings
from mmgp_cp_ros.features.steady import TINY
from mmgp_cp_ros.model.distances import Singles

MAX_DELAY = 3.25e-3  # s; microphones 1.1 m apart
OVERSAMPLING = 4
SHARPNESS = 9.0  # of the softmax, on a correlation whose peak is 1

_MEAN = np.full(OVERSAMPLING, 1 / OVERSAMPLING, np.float32)


def delay_profiles(onset: NDArray[np.complex64], settings: FeatureSettings) -> Singles:
    """(..., lags): the cumulative distribution of the delay, one value for each sample of lag."""
    spectrum = np.zeros((*onset.shape[:-1], OVERSAMPLING * settings.onset_fft_size // 2 + 1), np.complex64)
    spectrum[..., settings.onset_band] = onset
    correlation = fft.irfft(spectrum, overwrite_x=True)
    reach = OVERSAMPLING * round(MAX_DELAY * settings.sample_rate)
    correlation = np.concatenate([correlation[..., -reach:], correlation[..., :reach]], axis=-1)
    peak = np.abs(correlation).max(axis=-1, keepdims=True) + TINY
    cumulative = np.exp(correlation * (SHARPNESS / peak)).cumsum(axis=-1)
    return np.asarray(cumulative.reshape(*peak.shape[:-1], -1, OVERSAMPLING) @ _MEAN / cumulative[..., -1:])
