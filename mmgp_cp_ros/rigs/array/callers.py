"""Where callers are before one array has heard them: how far away, and how high."""

from functools import cache

import numpy as np

from mmgp_cp_ros.support.numeric import Floats

MOUTH = 1.55  # m above the floor, of somebody who stands
# m: from somebody who lies on the floor to somebody on a ladder; and above that the stairs, or an echo in the ceiling.
MOUTHS = np.append(np.linspace(0.1, 2.3, 23), np.linspace(2.6, 3.8, 5))
SEATED, SEATED_SHARE, ELSEWHERE_SHARE = 1.15, 0.15, 0.1  # m; and the shares who sit, and who are at any height
STATURE = 0.12  # m, the standard deviation of a mouth's height
NEAREST, FURTHEST = 0.3, 12.0  # m
USUAL_RANGE = 1.5  # m; callers' ranges have a gamma distribution of shape 2 with this mode
USUAL_RISE = 1.0  # m from the array to a mouth, where its height is not known


@cache
def height_shares() -> Floats:
    """The share of callers at each of MOUTHS."""
    standing, seated = (np.exp(-np.square((MOUTHS - mean) / STATURE) / 2) for mean in (MOUTH, SEATED))
    shares = (1 - SEATED_SHARE - ELSEWHERE_SHARE) * standing / standing.sum() + SEATED_SHARE * seated / seated.sum()
    return np.asarray(shares + ELSEWHERE_SHARE / len(MOUTHS))


def usual_rise(height: float) -> float:
    """The metres from an array to the mouth of somebody who stands. Its `height` is 0 where that is not known."""
    return MOUTH - height if height else USUAL_RISE
