"""What the tolerance limit covers, for tests that check coverage from both sides.

It is never below the conformal quantile, whose coverage is Beta(k, n + 1 - k) for any errors. How far above that it
lies depends on their tail, and Gaussian errors are the lightest that we expect. `test_tolerance_limit.py` pins the
level itself.
"""

import math
from functools import reduce

import numpy as np
from scipy.stats import betabinom, binom, norm

from mmgp_cp_ros.conformal.intervals import tolerance_limit


def coverages(count, miss_rate, errors=norm, trials=20_000):
    """Of each of many calibrations with `count` scores, which are the sizes of such errors."""
    scores = np.abs(errors.rvs(size=(count, trials), random_state=np.random.default_rng(0)))
    return 2 * errors.cdf(tolerance_limit(scores, miss_rate)) - 1


def allowed_hits(trials, miss_rate, false_alarm):
    """The fewest and the most hits in all. Each trial is a calibration: its number of scores, and of calls."""
    least, most = [], []
    for count, calls in trials:
        rank, hits = math.ceil((1 - miss_rate) * (count + 1) - 1e-9), np.arange(calls + 1)
        least.append(betabinom.pmf(hits, calls, rank, count + 1 - rank))
        most.append(binom.pmf(hits[:, None], calls, coverages(count, miss_rate, trials=4000)).mean(axis=1))
    tails = (least, false_alarm / 2), (most, 1 - false_alarm / 2)
    return tuple(int(np.searchsorted(np.cumsum(reduce(np.convolve, chances)), tail)) for chances, tail in tails)
