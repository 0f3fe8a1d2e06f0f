"""What a window's raw samples say about each pair."""

import numpy as np
from numpy.typing import NDArray

from mmgp_cp_ros.features.tape import Tape
from mmgp_cp_ros.features.window import PairHealth

MIN_WHOLE_SHARE = 0.6  # of a window's STFT frames
MAX_CLIPPED_SHARE = 0.02  # of a channel's samples
MIN_CLIP_RANGE = 2.0**-8  # below this, repeated extremes are the steps of a 16-bit converter
SURVEYED = 2000  # samples of a window that are looked at, roughly


class HealthSurvey:
    """Keeps every few samples of the input, as it was before resampling. Channels 2m and 2m + 1 are pair m."""

    def __init__(self, window_samples: int, channel_count: int) -> None:
        self._step = max(window_samples // SURVEYED, 1) | 1
        self._kept = Tape((channel_count,), np.float32, "F")

    def advance(self, audio: Tape, next_start: int) -> None:
        """Take in the new samples of `audio`, and forget those before the sample `next_start`."""
        self._kept.forget_before(next_start // self._step)
        self._kept.append(audio.view(self._kept.end * self._step, audio.end)[:: self._step])

    def estimate(self, start: int, whole_share: NDArray[np.float32]) -> NDArray[np.uint8]:
        """PairHealth values for the samples since `start`. Clipping is flat tops at any level, not only full scale."""
        surveyed = self._kept.view(-(-start // self._step), self._kept.end).T
        top, bottom = np.fmax.reduce(surveyed, axis=1), np.fmin.reduce(surveyed, axis=1)
        rails = (surveyed == top[:, None]) | (surveyed == bottom[:, None])
        at_rails = np.array([np.count_nonzero(channel) for channel in rails])
        clipped = (at_rails > MAX_CLIPPED_SHARE * surveyed.shape[1]) & (top - bottom > MIN_CLIP_RANGE)
        dead = top == bottom
        health = np.full(len(whole_share), PairHealth.GOOD.value, np.uint8)
        health[clipped[::2] | clipped[1::2]] = PairHealth.CLIPPED.value
        health[dead[::2] | dead[1::2]] = PairHealth.DEAD.value
        health[whole_share < MIN_WHOLE_SHARE] = PairHealth.INCOMPLETE.value
        return health
