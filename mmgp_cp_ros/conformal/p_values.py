"""Whether a sound is as ordinary as the held-out takes were, by any measure of strangeness that uses no label."""

import math

import numpy as np

from mmgp_cp_ros.conformal.intervals import HEAVY_TAIL, rank_of
from mmgp_cp_ros.support.numeric import Floats

TAIL = 0.1  # the share of the takes, the strangest, whose own values are not relied on
# For a lasting change. The takes' own p-values pass DOUBTED after under one call in a hundred.
EVEN = 0.1  # the p-value at which a call speaks neither for a change nor against one
ONE_CALL = (-1.0, 2.0)  # the most that it counts, either way
DOUBTED, LOST, CEILING = 2.5, 6.0, 9.0  # sums at which a change is allowed for; is certain; and beyond which none goes


def p_value(strangeness: float, of_takes: Floats) -> float:
    """The probability that a sound like the (n,) takes is at least so strange.

    This is the conformal p-value, (1 + the takes that are as strange) / (n + 1), down to TAIL. That could never fall
    below 1 / (n + 1), and one bad take would blunt it. So beyond that quantile it falls exponentially, at the slope
    that leads there from the median, as the tolerance limit does.
    """
    count, ranked = len(of_takes), np.sort(of_takes)
    rank, middle = max(rank_of(count, TAIL), 1), (count + 1) / 2
    if rank >= middle or strangeness <= ranked[-rank]:
        return (1 + count - int(np.searchsorted(ranked, strangeness))) / (count + 1)
    rise = float(ranked[-rank] - (ranked[count // 2] + ranked[(count - 1) // 2]) / 2)
    scale = max(HEAVY_TAIL * rise / math.log(middle / rank), 1e-9)
    return rank / (count + 1) * math.exp(float(ranked[-rank] - strangeness) / scale)


def cusum(total: float, p: float) -> float:
    """The evidence of a lasting change after one more call: a running sum of log(EVEN / p) that stops at 0."""
    step = min(max(math.log(EVEN / max(p, 1e-9)), ONE_CALL[0]), ONE_CALL[1])
    return min(max(total + step, 0.0), CEILING)
