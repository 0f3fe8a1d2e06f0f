"""What a calibration did not see is added by a model of it: walking, doubt about who spoke, and a changed rig."""

from dataclasses import replace
from statistics import NormalDist

import numpy as np

from mmgp_cp_ros.conformal.intervals import LEAST_WIDTH, Bounds, Interval
from mmgp_cp_ros.defaults import WRONG_ANGLE, WRONG_DISTANCE
from mmgp_cp_ros.rigs.array.poses import wrapped
from mmgp_cp_ros.rigs.evidence import Evidence
from mmgp_cp_ros.support.mixture import Mixture
from mmgp_cp_ros.support.numeric import Floats
from mmgp_cp_ros.tracking.belief import Alternatives
from mmgp_cp_ros.tracking.tracks import COMPONENTS

FAR = 0.2  # times the miss rate: the probability that may lie so far beyond one end that the result would be wrong


def widened(standing: Bounds, belief: Alternatives, miss_rate: float) -> Bounds:
    margin = np.maximum(0 if standing.margin is None else standing.margin[:2], np.full(2, LEAST_WIDTH / 2))
    if belief.otherwise is None or 1 - belief.standing <= FAR * miss_rate or not np.isfinite(margin).all():
        return standing
    own = np.array([standing.position, standing.lower, standing.upper])
    own[:, :2] = _spanned(own[:, :2], belief.otherwise.marginal(slice(2)), belief, margin, miss_rate, WRONG_DISTANCE)
    calibrated = standing.calibrated and belief.standing > 0.5
    return replace(standing, position=own[0], lower=own[1], upper=own[2], calibrated=calibrated)


def widened_bearing(
    azimuth: float, standing: Interval, evidence: Evidence, belief: Alternatives, miss_rate: float
) -> Floats:
    """(3,): the azimuth, and the ends of its interval."""
    own = np.array([[azimuth], *standing])
    if belief.otherwise is None or 1 - belief.standing <= FAR * miss_rate or not np.isfinite(own).all():
        return own[:, 0]
    places, reach = belief.otherwise.marginal(slice(3)), (standing.upper - standing.lower) / 2
    slopes, middle = evidence.against(places.means).slopes, (standing.lower + standing.upper) / 2
    means = middle + wrapped(evidence.azimuths_of(places.means)[:, None] - middle)
    azimuths = Mixture(places.weights, means, slopes @ places.covariances @ slopes.swapaxes(1, 2))
    slack = max(WRONG_ANGLE - reach[0], 0)
    spanned = _spanned(own, azimuths, belief, reach * belief.walks, miss_rate, slack)[:, 0]
    return np.asarray(spanned + wrapped(spanned[0]) - spanned[0])


def _spanned(
    own: Floats, others: Mixture, belief: Alternatives, margin: Floats, miss_rate: float, slack: float
) -> Floats:
    """(3, axes): the point and the two ends, from those of the pooled evidence and from the other hypotheses.

    Of those, half of the miss rate may lie beyond an end, and FAR of it further than `slack` beyond. Each is widened
    by the calibration's `margin`, which stands for the errors of the survey and the labels.
    """
    others = others.heaviest(COMPONENTS).widened(np.diag(np.square(margin / NormalDist().inv_cdf(miss_rate / 2))))
    tails, total = np.array([miss_rate / 2, FAR * miss_rate]), others.weights.sum()
    ends = others.quantiles(np.concatenate([[total / 2], tails, total - tails]))
    reaches = np.where(tails < total, [0, slack], np.inf)[:, None]
    lower, upper = (ends[1:3] + reaches).min(axis=0), (ends[3:] - reaches).max(axis=0)
    if belief.standing > miss_rate:
        lower, upper = np.minimum(lower, own[1]), np.maximum(upper, own[2])
    return np.array([(ends[0] if belief.walks else own[0]).clip(lower, upper), lower, upper])


def with_error(narrow: Bounds, spread: float, miss_rate: float) -> Bounds:
    """With an independent Gaussian error in the plane."""
    if not spread:
        return narrow
    position = narrow.position
    added = -NormalDist().inv_cdf(miss_rate / 2) * spread * (np.arange(len(position)) < 2)
    below, above = np.hypot(position - narrow.lower, added), np.hypot(narrow.upper - position, added)
    return replace(narrow, lower=position - below, upper=position + above, calibrated=False)
