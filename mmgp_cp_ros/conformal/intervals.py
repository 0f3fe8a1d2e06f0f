"""Intervals, and the quantiles of scores that size them."""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.special import betainc

from mmgp_cp_ros.support.numeric import Floats

ROUNDING = 1e-9
LEAST_WIDTH = 0.04  # m. Exact labels would give millimetres, which miss after the slightest change.
LEFT_OUT = 1.5  # times the miss rate: the probability that a box may leave out. Most boxes leave out none.
TOLERATED = 1.5  # times the miss rate: what one calibration may miss, so 0.15 at a confidence of 0.9
UNLUCKY = 0.1  # the share of calibrations that may miss more
HEAVY_TAIL = 1.5  # on the slope of an exponential tail. It allows for that slope's own error, and for Student's t(3).


class Interval(NamedTuple):
    lower: Floats  # (axes,), m
    upper: Floats


@dataclass(frozen=True, eq=False)
class Bounds:
    """A position with its interval."""

    position: Floats  # (axes,), m
    lower: Floats
    upper: Floats
    calibrated: bool  # it holds the interval that the takes calibrated, for sound like theirs
    scored: int  # labelled positions behind it
    margin: Floats | None = None  # (axes,) metres that the calibration adds to a box, where its score is a distance


def positions_needed(miss_rate: float) -> int:
    """The fewest labelled positions that can give a bounded interval."""
    return math.ceil((1 - ROUNDING) / miss_rate) - 1


def left_out(miss_rate: float) -> float:
    """The probability of the unlikely explanations that an interval need not span."""
    return min(LEFT_OUT * miss_rate, 0.5)


def rank_of(count: int, miss_rate: float) -> int:
    """Of the conformal quantile among so many scores, from 1 for the largest. 0 if they are too few to have one."""
    return min(int(miss_rate * (count + 1) + ROUNDING), count)


def quantile(scores: Floats, miss_rate: float) -> Floats:
    """(axes,) from (n, axes): the score that a new one exceeds with probability `miss_rate` at most.

    That is an average over calibrations. `tolerance_limit` is for the one that a user has.
    """
    rank = rank_of(len(scores), miss_rate)
    return np.asarray(np.sort(scores, axis=0)[-rank]) if rank else np.full(scores.shape[1], np.inf)


def tolerance_limit(scores: Floats, miss_rate: float) -> Floats:
    """The same, raised until all but UNLUCKY of the calibrations miss TOLERATED x `miss_rate` at most."""
    return raised(quantile(scores, miss_rate), np.median(scores, axis=0), len(scores), miss_rate)


def raised(conformal: Floats, median: Floats, count: int, miss_rate: float) -> Floats:
    """The tolerance limit, from the conformal quantile and the median of `count` scores. It is never the lower."""
    stretch = _stretch(count, miss_rate)
    return conformal + stretch * np.maximum(conformal - median, 0) if stretch else conformal


@lru_cache(64)
def _stretch(count: int, miss_rate: float) -> float:
    """How far the tolerance limit lies beyond the conformal quantile, over how far that lies beyond the median.

    With the k-th largest of n scores, one calibration's miss rate is Beta(k, n + 1 - k) (Vovk 2012, "Conditional
    validity of inductive conformal predictors"). The k that keeps it tolerable is 1.55 of 20 at a confidence of 0.9,
    and 0.57 of 9. Rounded down, that would let one bad take size every interval, or leave none bounded. So the scores
    are continued from the median through the quantile, linearly in log k, as in an exponential tail. Those above the
    quantile play no part. With many scores, the quantile is enough as it is.
    """
    rank, middle = rank_of(count, miss_rate), (count + 1) / 2
    if not 0 < rank < middle:
        return 0.0
    ranks = np.linspace(0, rank, 1001)[1:]
    are_enough = betainc(ranks, count + 1 - ranks, TOLERATED * miss_rate) >= 1 - UNLUCKY
    return HEAVY_TAIL * math.log(rank / ranks[are_enough].max()) / math.log(middle / rank)
