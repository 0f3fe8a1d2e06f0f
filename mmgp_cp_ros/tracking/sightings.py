"""From directions to a place: calls that one array heard at one stop, or at several.

A call gives an azimuth, and its elevation gives a rough range, since mouths are at known heights. The belief is a
grid of places along the latest call's ray, each with every height of mouth. An earlier call weights that grid by its
own likelihood, so parallax in azimuth and in elevation both narrow it.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import stdtrit

from mmgp_cp_ros.arrays.poses import Pose
from mmgp_cp_ros.locate.direction import Direction, outside
from mmgp_cp_ros.locate.error_model import FREEDOM, ErrorModel, student
from mmgp_cp_ros.numeric import Floats

MOUTH = 1.55  # m above the floor, of somebody who stands
MOUTHS = np.linspace(0.9, 1.8, 10)  # m; one caller in five sits
MOUTH_SHARES = np.array([0.02, 0.04, 0.07, 0.06, 0.04, 0.1, 0.25, 0.26, 0.12, 0.04])
ANY_RISES = np.linspace(0.0, 1.7, 14)  # m from the array to a mouth, where the array's height is not known
NEAREST, FURTHEST = 0.3, 12.0  # m
USUAL_RANGE = 1.5  # m; callers' ranges have a gamma distribution of shape 2 with this mode

_RAYS, _RANGES, _KEPT = 21, 40, 100
_ACROSS = (np.arange(_RAYS) + 0.5) / _RAYS
_OFFSETS = stdtrit(FREEDOM, _ACROSS)
# Each ray's ranges are staggered, so that together they fill the gaps.
_STEPS = (np.arange(_RANGES) + np.arange(_RAYS)[:, None] * 0.618 % 1) / _RANGES
_LOG_STEP = math.log(FURTHEST / NEAREST) / _RANGES
_DISTANCES = NEAREST * (FURTHEST / NEAREST) ** _STEPS


@dataclass(frozen=True, eq=False)
class Sighting:
    pose: Pose  # of the array
    direction: Direction
    scale: float  # rad, of the azimuth's error


@dataclass(frozen=True, eq=False)
class Cloud:
    places: Floats  # (places, 2), m
    weights: Floats  # (places, mouth heights); they add up to 1

    @cached_property
    def thinned(self) -> "Cloud":
        """Fewer places that stand for them all, by systematic resampling."""
        masses = self.weights.sum(axis=1)
        drawn = np.searchsorted(masses.cumsum(), (np.arange(_KEPT) + 0.5) / _KEPT)
        return Cloud(self.places[drawn], self.weights[drawn] / (_KEPT * masses[drawn, None]))


class Triangulation:
    def __init__(self, errors: ErrorModel, height: float | None) -> None:
        """`height` is the array's, in metres above the floor."""
        self._errors = errors
        self._rises = ANY_RISES if height is None else MOUTHS - height
        self._shares = np.full(len(ANY_RISES), 1 / len(ANY_RISES)) if height is None else MOUTH_SHARES

    def cloud(self, latest: Sighting, earlier: Sequence[tuple[Sighting, float]] = ()) -> tuple[Cloud, float]:
        """Each earlier sighting comes with how far, in metres, the talker may since have shifted.

        Also returns the probability density of them all.
        """
        low, high = latest.direction.alike
        azimuths = low + (high - low) * _ACROSS + latest.scale * _OFFSETS
        rays = np.column_stack([np.cos(azimuths), np.sin(azimuths)])
        places = latest.pose.from_own((_DISTANCES[..., None] * rays[:, None]).reshape(-1, 2))
        # Wherever the robot has gone since, the caller's range was a matter of chance only at the first stop.
        first = np.linalg.norm(places - (earlier[0][0] if earlier else latest).pose.position, axis=1)
        areas = np.square(_DISTANCES.ravel()) * _LOG_STEP / _RAYS
        prior = areas * np.exp(-first / USUAL_RANGE) / (math.tau * USUAL_RANGE**2)
        weights = prior[:, None] * self._shares * self._by_elevation(latest, _DISTANCES.ravel(), 0.0)
        for sighting, shift in earlier:
            weights *= self._likelihood(sighting, places, shift)
        total = float(weights.sum())
        return Cloud(places, weights / total), total

    def density(self, sighting: Sighting, cloud: Cloud, shift: float) -> float:
        """The probability density of a sighting of somebody who was in `cloud`, and has shifted by about so much."""
        return float((cloud.thinned.weights * self._likelihood(sighting, cloud.thinned.places, shift)).sum())

    def _likelihood(self, sighting: Sighting, places: Floats, shift: float) -> Floats:
        """(places, mouth heights)"""
        x, y = sighting.pose.to_own(places).T
        ranges, (low, high) = np.maximum(np.hypot(x, y), NEAREST), sighting.direction.alike
        scales = np.hypot(sighting.scale, shift / ranges)
        by_azimuth = student(outside(np.arctan2(y, x), (low, high)), scales)
        by_azimuth /= 1 + (high - low) * student(np.zeros(1), scales)
        return np.asarray(by_azimuth[:, None] * self._by_elevation(sighting, ranges, shift))

    def _by_elevation(self, sighting: Sighting, ranges: Floats, shift: float) -> Floats:
        if math.isnan(sighting.direction.elevation):
            return np.ones((len(ranges), len(self._rises)))
        squares = np.square(ranges)[:, None] + np.square(self._rises)
        level = ranges[:, None] / np.sqrt(squares)
        centre, spread = self._errors.level(level, sighting.scale)
        spreads = np.sqrt(spread**2 + np.square(shift * (1 - np.square(level))) / squares) if shift else spread
        return student(math.cos(sighting.direction.elevation) - centre, spreads)
