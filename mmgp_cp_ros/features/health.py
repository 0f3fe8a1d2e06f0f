"""What a window's raw samples say about each pair."""

import numpy as np
from numpy.typing import NDArray

from mmgp_cp_ros.features.window import PairHealth

MIN_WHOLE_SHARE = 0.6  # of a window's STFT frames
MAX_CLIPPED_SHARE = 0.02  # of a channel's samples
MIN_CLIP_RANGE = 2.0**-8  # below this, repeated extremes are the steps of a 16-bit converter
SURVEYED = 2000  # samples of a window that are looked at, at least


def pair_health(samples: NDArray[np.float32], whole_share: NDArray[np.float32]) -> NDArray[np.uint8]:
    """PairHealth values from (samples, 2 x pairs) audio. Clipping is flat tops at any level, not only full scale."""
    surveyed = np.ascontiguousarray(samples[:: max(len(samples) // SURVEYED, 1) | 1].T)
    top, bottom = np.fmax.reduce(surveyed, axis=1), np.fmin.reduce(surveyed, axis=1)
    at_rails = np.count_nonzero((surveyed == top[:, None]) | (surveyed == bottom[:, None]), axis=1)
    clipped = (at_rails > MAX_CLIPPED_SHARE * surveyed.shape[1]) & (top - bottom > MIN_CLIP_RANGE)
    dead = top == bottom
    health = np.full(len(whole_share), PairHealth.GOOD, np.uint8)
    health[clipped[::2] | clipped[1::2]] = PairHealth.CLIPPED
    health[dead[::2] | dead[1::2]] = PairHealth.DEAD
    health[whole_share < MIN_WHOLE_SHARE] = PairHealth.INCOMPLETE
    return health
