"""Whether a window is as much like its neighbours as calibration windows are like theirs."""

import math

import numpy as np

from mmgp_cp_ros.model.gp import Floats

FALSE_ALARMS = 0.025  # share of ordinary windows that are called unfamiliar


class Familiarity:
    """A conformal test on the worst of several mismatches, each put on the scale that the calibration gives it."""

    def __init__(self, mismatches: Floats) -> None:
        """`mismatches` is (labelled samples, measures); each sample was compared with the others."""
        self._typical, high = np.quantile(mismatches, [0.5, 0.9], axis=0)
        self._spread = np.maximum(high - self._typical, 1e-6)
        worst = np.sort(((mismatches - self._typical) / self._spread).max(axis=1))
        allowed = FALSE_ALARMS * (len(worst) + 1)
        if allowed >= 1:
            self._limit = float(worst[-int(allowed)])
        else:
            # Too few samples to see that far into the tail: continue it as an exponential.
            upper = worst[len(worst) // 2 :]
            self._limit = float(worst[-1] - np.mean(upper - upper[0]) * math.log(allowed))

    def strangest(self, mismatch: Floats) -> int | None:
        """The measure that makes a window unfamiliar, or None if it is familiar."""
        scaled = (mismatch - self._typical) / self._spread
        worst = int(scaled.argmax())
        return None if scaled[worst] <= self._limit else worst
