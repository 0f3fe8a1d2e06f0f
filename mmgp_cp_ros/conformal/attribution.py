"""Which of the people who are seen has spoken, by Bayes' rule. The sound's calibrated intervals are the likelihood."""

import math
from dataclasses import replace
from statistics import NormalDist

import numpy as np
from scipy.special import stdtrit

from mmgp_cp_ros.conformal.estimate import Bearing
from mmgp_cp_ros.conformal.intervals import LEAST_WIDTH, Bounds
from mmgp_cp_ros.rigs.array.poses import wrapped
from mmgp_cp_ros.support.numeric import FREEDOM, Floats, student
from mmgp_cp_ros.tracking.belief import Belief

# To tune these, run the studies robot-seen and seen with --tuning.
UNSEEN = 0.1  # the prior probability that the caller is none of them
WHO = 0.75  # times the miss rate: the probability of the explanations that the box may leave out
WHERE = 0.5  # the same, that somebody lies beyond their own box
EDGE = 0.25  # of a box's width: the scale of the errors of those whom it misses
MOUTHS = np.array([1.15, 1.45, 1.65])  # m; they matter only to an array that is tilted


def attributed(
    box: Bounds, bearing: Bearing | None, belief: Belief, area: float, miss_rate: float
) -> tuple[Bounds, int]:
    """The box around those who fit the sound, and their number. If it may be somebody else's, its own box and 0.

    Somebody who is not seen may be anywhere in `area` square metres, or in any direction.
    """
    if belief.seen is None or not np.isfinite([box.lower[:2], box.upper[:2]]).all():
        return box, 0
    places, error = belief.seen.places, math.hypot(belief.seen.error, belief.shuffle)
    widths = (box.upper - box.lower)[:2]
    edges = np.hypot(error, EDGE * widths)
    fits = student(places - places.clip(box.lower[:2], box.upper[:2]), edges) / student(np.zeros(2), edges)
    if bearing is None:
        ratios = fits.prod(axis=1) * area / np.prod(widths + 1 / student(np.zeros(2), edges))
    else:
        ratios = fits.prod(axis=1) * _by_bearing(bearing, belief, places, error)
    weights = np.append((1 - UNSEEN) / len(places) * ratios, UNSEEN)
    ranked = np.argsort(-weights)
    kept = ranked[: np.searchsorted(weights[ranked].cumsum(), (1 - WHO * miss_rate) * weights.sum()) + 1]
    if len(places) in kept:
        return box, 0
    reach = max(-NormalDist().inv_cdf(WHERE * miss_rate / 2) * error, LEAST_WIDTH / 2)
    ends = np.array([box.position, box.lower, box.upper])
    ends[:, :2] = places[kept[0]], places[kept].min(axis=0) - reach, places[kept].max(axis=0) + reach
    calibrated = box.calibrated and bearing is not None  # which it is then about
    return replace(box, position=ends[0], lower=ends[1], upper=ends[2], calibrated=calibrated), len(kept)


def _by_bearing(bearing: Bearing, belief: Belief, places: Floats, error: float) -> Floats:
    """(people,): the likelihood of each one's direction, over that of any direction."""
    if not math.isfinite(bearing.upper - bearing.lower):
        return np.ones(len(places))
    mouths = np.dstack(np.broadcast_arrays(places[:, :1], places[:, 1:], MOUTHS))
    misses = wrapped(belief.evidence.azimuths_of(mouths) - (bearing.lower + bearing.upper) / 2)
    own = (bearing.upper - bearing.lower) / 2 / stdtrit(FREEDOM, (1 + bearing.confidence) / 2)
    turns = error * np.linalg.norm(belief.evidence.against(mouths[:, 0]).slopes[:, 0], axis=1)
    return np.asarray(math.tau * student(misses, np.hypot(own, turns)[:, None]).mean(axis=1))
