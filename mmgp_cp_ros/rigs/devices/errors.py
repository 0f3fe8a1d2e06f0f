"""How far to trust an observation: which arrival is the direct sound, and how much each bearing may be off.

`python -m benchmarks.fit_device_errors` fitted these numbers in the tuning rooms. A survey scales them to its own rig.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit

from mmgp_cp_ros.rigs.devices.observation import Observation
from mmgp_cp_ros.rigs.devices.subarrays import Placement
from mmgp_cp_ros.support.numeric import Floats, student

DIRECT = np.array([3.46, -2.56, -5.26, -1.01, 0.02, 2.3])  # weights of `traits`, in the log odds against "none"
# A bearing's scale is a x strength^b, in radians or metres: (a, b).
ARRIVAL_AZIMUTH, ARRIVAL_PATH = (1.25, -1.45), (0.207, -1.45)
BLUR_AZIMUTH, BLUR_PATH = (0.0105, -2.18), (1.5, -2.41)
STRAY = 0.02  # share of the bearings that say nothing
ECHO = (2.0, 1.8)  # m: the mean and deviation of the strongest arrival's lateness, where the direct sound is not found
# The subarrays of a weak sound err together, as when all hear the wall that the talker faces. The posterior is then
# astray: the talker is somewhere near its place, or anywhere.
ASTRAY = np.array([5.15, -0.27, -2.98])  # weights of `fit_traits`, in the log odds of that
NEAR, ANYWHERE = 0.5, 0.44  # m on each axis; and the share of the second kind
USUAL_HEIGHT = 8.0  # of a strongest arrival; it stands in where the subarrays share no link


@dataclass(frozen=True)
class Errors:
    """What a survey found of its rig, over what the tuning rooms give."""

    arrival: float = 0.01  # m: the standard deviation of a direct arrival
    bearing: float = 1.0  # times the scales above
    drift: float = 0.01  # m/s that a swaying talker adds to a drift


class Choices(NamedTuple):
    """(subarrays, ARRIVALS + 1): each arrival as the direct sound, and last, none of them."""

    weights: Floats  # probabilities
    arrivals: Floats  # m
    variances: Floats  # of those
    bearings: Floats
    scales: Floats  # of those
    spans: Floats  # (subarrays, 1) over which a stray bearing is spread
    has_bearing: NDArray[np.bool_]  # (subarrays,)
    has_arrival: NDArray[np.bool_]


def traits(observation: Observation) -> Floats:
    """(subarrays, ARRIVALS, len(DIRECT)). The direct sound is strong, and nothing clear comes before it."""
    heights, arrivals = observation.heights.clip(min=0.5), observation.arrivals
    before = np.where(arrivals[:, None, :] < arrivals[:, :, None], heights[:, None, :], 0).max(axis=2).clip(min=2.5)
    strongest, lead = heights[:, :1] + 0 * heights, arrivals[:, :1] - arrivals
    return np.stack(
        [np.log(heights), np.log(before), before / strongest, np.log(strongest), lead, 1 + 0 * lead], axis=2
    )


def choices(observation: Observation, placement: Placement, errors: Errors) -> Choices:
    has_arrival, is_azimuth = observation.heights[:, 0] > 0, placement.hears_azimuth[:, None]
    odds = np.column_stack([np.exp(traits(observation) @ DIRECT) * has_arrival[:, None], np.ones(len(has_arrival))])
    arrivals = np.column_stack([observation.arrivals, observation.arrivals[:, 0] - ECHO[0]])
    variances = np.full(arrivals.shape, errors.arrival**2)
    variances[:, -1] = ECHO[1] ** 2

    heights, strengths = observation.heights.clip(min=1), observation.strengths[:, None].clip(min=0.02)
    lengths = np.linalg.norm(np.diff(placement.ends, axis=1), axis=2)
    is_array = np.array([[one.shape is not None] for one in placement.subarrays])
    as_angle = np.hstack([_scale(ARRIVAL_AZIMUTH, heights), _scale(BLUR_AZIMUTH, strengths)])
    as_path = np.hstack([_scale(ARRIVAL_PATH, heights), _scale(BLUR_PATH, strengths.clip(min=1))])
    scales = errors.bearing * np.where(is_array, as_angle * np.where(is_azimuth, 1, lengths), as_path)
    return Choices(
        odds / odds.sum(axis=1, keepdims=True),
        arrivals,
        variances,
        np.column_stack([observation.bearings, observation.blurs]),
        scales,
        np.where(is_azimuth, 2 * np.pi, 2 * lengths + 0.1),
        observation.strengths > 0,
        has_arrival,
    )


def fit_traits(observation: Observation, support: float) -> Floats:
    """(len(ASTRAY),). `support` is the logarithm of the Bayes factor of one place, against chance."""
    heights = observation.heights[:, 0]
    return np.array([1, support, np.log(heights[heights > 0]).mean() if heights.any() else np.log(USUAL_HEIGHT)])


def astray(observation: Observation, support: float) -> float:
    """The probability that the posterior is."""
    return float(expit(fit_traits(observation, support) @ ASTRAY))


def bearing_density(misses: Floats, scales: Floats, spans: Floats) -> Floats:
    return np.asarray((1 - STRAY) * student(misses, scales) + STRAY / spans)


def _scale(law: tuple[float, float], strengths: Floats) -> Floats:
    return np.asarray(law[0] * strengths ** law[1])
