"""From directions to a place: calls that one array heard at one stop, or at several.

A call gives an azimuth, and its elevation gives a range for each height that the mouth may have. The belief is a grid
of places along the latest call's ray, each with every height from the floor upwards. An earlier call weights that
grid by its own likelihood, so parallax in azimuth and in elevation both narrow it.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.special import stdtrit

from mmgp_cp_ros.conformal.scores import LEVELS
from mmgp_cp_ros.rigs.array.direction import Direction, outside
from mmgp_cp_ros.rigs.array.error_model import ErrorModel
from mmgp_cp_ros.rigs.array.poses import Pose, wrapped
from mmgp_cp_ros.rigs.array.steering import MOUTH
from mmgp_cp_ros.rigs.evidence import Azimuth
from mmgp_cp_ros.support.mixture import Mixture
from mmgp_cp_ros.support.numeric import FREEDOM, Floats, student
from mmgp_cp_ros.tracking.ignored import IgnoredBoxes

# m: from somebody who lies on the floor to somebody on a ladder; and above that the stairs, or an echo in the ceiling.
MOUTHS = np.append(np.linspace(0.1, 2.3, 23), np.linspace(2.6, 3.8, 5))
SEATED, SEATED_SHARE, ELSEWHERE_SHARE = 1.15, 0.15, 0.1  # m; and the shares who sit, and who are at any height
STATURE = 0.12  # m, the standard deviation of a mouth's height
NEAREST, FURTHEST = 0.3, 12.0  # m
USUAL_RANGE = 1.5  # m; callers' ranges have a gamma distribution of shape 2 with this mode
SAME_STOP = 0.3  # m; calls that are heard within this distance share their echoes, and so their errors
STOPS = 4  # whose measurements are kept
# The prior probability that a call comes from the last caller in its direction, who has stayed or has taken a step.
STAYED, STEPPED = 0.75, 0.1
SWAY, STEP = 0.04, 0.5  # m by which they have then shifted
DRIFT = 0.02  # of the distance driven is the odometry's error

_RAYS, _RANGES, _KEPT, _BOX_CELLS, _STRETCH = 21, 40, 100, 20, 8
_ONE_SIGMA = np.searchsorted(LEVELS, [0.16, 0.84])
_ACROSS = (np.arange(_RAYS) + 0.5) / _RAYS
_OFFSETS = stdtrit(FREEDOM, _ACROSS)
# Each ray's ranges are staggered, so that together they fill the gaps.
_STEPS = (np.arange(_RANGES) + np.arange(_RAYS)[:, None] * 0.618 % 1) / _RANGES
_LOG_STEP = math.log(FURTHEST / NEAREST) / _RANGES
_DISTANCES = NEAREST * (FURTHEST / NEAREST) ** _STEPS


@dataclass(frozen=True, eq=False)
class BearingMeasurement:
    time: float  # s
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

    @cached_property
    def mixture(self) -> Mixture:
        """Over x and y, with a component for each stretch of the ray."""
        cells = np.square(_LOG_STEP * _DISTANCES).reshape(-1, 1, 1) / 12 * np.eye(2)
        points = Mixture(self.weights.sum(axis=1) + 1e-300, self.places, cells)
        return points.merged(np.arange(len(self.places)) % _RANGES // _STRETCH)


@dataclass(frozen=True, eq=False)
class Caller:
    measurements: tuple[BearingMeasurement, ...]  # oldest first; the last is of their latest call
    cloud: Cloud  # given those
    quantiles: Floats  # (2, LEVELS) of x and y; they also allow that the earlier measurements were somebody else's

    @property
    def place(self) -> Floats:
        return self.quantiles[:, len(LEVELS) // 2]

    @property
    def spread(self) -> Floats:
        return np.asarray(np.ptp(self.quantiles[:, _ONE_SIGMA], axis=1) / 2)

    def direction_from(self, pose: Pose) -> Azimuth:
        latest = self.measurements[-1]
        ray, scale = latest.pose.yaw + latest.direction.azimuth, latest.scale
        if _distance(pose, latest.pose) > SWAY:
            # The ray turns as the cloud's mean direction does, and its error grows by how much that turn may vary.
            before, after = (self.cloud.thinned.places - one.position for one in (latest.pose, pose))
            turns, weights = np.angle(after @ [1, 1j] / (before @ [1, 1j])), self.cloud.thinned.weights.sum(axis=1)
            turn = float(np.angle(weights @ np.exp(1j * turns)))
            ray, scale = ray + turn, math.sqrt(scale**2 + weights @ np.square(wrapped(turns - turn)))
        azimuth = wrapped(ray - pose.yaw)
        low, high = (azimuth + end - latest.direction.azimuth for end in latest.direction.alike)
        return Azimuth(azimuth, (low, high), scale, latest.direction.elevation)


class Triangulation:
    def __init__(self, errors: ErrorModel, height: float | None, is_on_floor: bool) -> None:
        """`height` is the array's, in metres above the floor. The poses' frame `is_on_floor` if its z starts there."""
        self._errors, self._has_heights = errors, is_on_floor and height is not None
        self._rises = MOUTHS - (MOUTHS[0] if height is None else height)
        self._shares = np.full(len(MOUTHS), 1 / len(MOUTHS)) if height is None else _usual_heights()

    def locate(self, latest: BearingMeasurement, before: Caller | None) -> Caller:
        """Where a caller is who may be the one from `before`."""
        alone, density = self._cloud(latest)
        if before is None:
            return Caller((latest,), alone, self._quantiles(alone.places, alone.weights))
        thinned, last, kept = before.cloud.thinned, before.measurements[-1], _clearest(before.measurements)
        elsewhere = [one for one in kept if _distance(one.pose, latest.pose) > SAME_STOP]
        odds, clouds = [], []
        for prior, shift in (STAYED, SWAY), (STEPPED, STEP):
            fits = self._likelihood(latest, thinned.places, _shift(shift, last, latest))
            shifted = [(one, _shift(shift, one, latest)) for one in elsewhere]
            odds.append(prior * float((thinned.weights * fits).sum()))
            clouds.append(self._cloud(latest, shifted)[0] if shifted else alone)
        shares = np.array([*odds, (1 - STAYED - STEPPED) * density])
        shares /= shares.sum()
        quantiles = self._quantiles(alone.places, np.tensordot(shares, [one.weights for one in (*clouds, alone)], 1))
        return Caller((*kept, latest), clouds[0], quantiles) if shares[0] > 0.5 else Caller((latest,), alone, quantiles)

    def chance_in(self, ignored: IgnoredBoxes, caller: Caller) -> float:
        """The probability that their latest call came from the boxes, which speak as often as all people do."""
        if not len(boxes := ignored.extents(self._has_heights)):
            return 0.0
        latest, places, weights = caller.measurements[-1], caller.cloud.places[..., None], caller.cloud.weights
        odds = float(np.mean([self._density_in(latest, box) for box in boxes])) / self._cloud(latest)[1]
        is_inside = np.zeros(weights.shape, bool)
        for box in boxes:
            is_inside |= (places.clip(box[:2, :1], box[:2, 1:]) == places).all(axis=1) & _heights_in(box)
        return 1 - float(weights[~is_inside].sum()) / (1 + odds)

    def _cloud(
        self, latest: BearingMeasurement, earlier: Sequence[tuple[BearingMeasurement, float]] = ()
    ) -> tuple[Cloud, float]:
        """Each earlier measurement comes with how far, in metres, the talker may since have shifted.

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
        for measurement, shift in earlier:
            weights *= self._likelihood(measurement, places, shift)
        total = float(weights.sum())
        return Cloud(places, weights / total), total

    def _quantiles(self, places: Floats, weights: Floats) -> Floats:
        """(2, LEVELS) of x and y, from a cloud's weights. Only the median rests on how common each height is.

        The height is profiled out: the probability beyond a place is the largest that any one height gives it, against
        the likeliest height's total. So the tails hold for a caller at every height, and not just on average.
        """
        likelihoods = weights / self._shares
        likelihoods /= likelihoods.sum(axis=0).max()
        usual, tail, rows = weights.sum(axis=1), LEVELS[: len(LEVELS) // 2], []
        for axis in places.T:
            order = axis.argsort()
            values, below = axis[order], likelihoods[order].cumsum(axis=0)
            above = below[-1] - below + likelihoods[order]
            median = np.interp(usual.sum() / 2, usual[order].cumsum() - usual[order] / 2, values)
            lower = np.minimum(np.interp(tail, below.max(axis=1), values), median)
            upper = np.maximum(np.interp(tail, above.max(axis=1)[::-1], values[::-1]), median)
            rows.append(np.concatenate([lower, [median], upper[::-1]]))
        return np.array(rows)

    def _density_in(self, measurement: BearingMeasurement, box: Floats) -> float:
        """The probability density of a measurement of a source anywhere in a (3, 2) box, whose z is above the floor.

        A source counts as often as callers are heard from that far or further.
        """
        steps = np.ptp(box[:2], axis=1) / _BOX_CELLS
        places = box[:2, 0] + (np.indices((_BOX_CELLS, _BOX_CELLS)).reshape(2, -1).T + 0.5) * steps
        ranges = np.linalg.norm(places - measurement.pose.position, axis=1) / USUAL_RANGE
        likelihoods = self._likelihood(measurement, places, float(steps.max()) / 2)[:, _heights_in(box)]
        return float(((1 + ranges) * np.exp(-ranges) * likelihoods.mean(axis=1)).mean())

    def _likelihood(self, measurement: BearingMeasurement, places: Floats, shift: float) -> Floats:
        """(places, mouth heights)"""
        x, y = measurement.pose.to_own(places).T
        ranges, (low, high) = np.maximum(np.hypot(x, y), NEAREST), measurement.direction.alike
        scales = np.hypot(measurement.scale, shift / ranges)
        by_azimuth = student(outside(np.arctan2(y, x), (low, high)), scales)
        by_azimuth /= 1 + (high - low) * student(np.zeros(1), scales)
        return np.asarray(by_azimuth[:, None] * self._by_elevation(measurement, ranges, shift))

    def _by_elevation(self, measurement: BearingMeasurement, ranges: Floats, shift: float) -> Floats:
        if math.isnan(measurement.direction.elevation):
            return np.ones((len(ranges), len(self._rises)))
        squares = np.square(ranges)[:, None] + np.square(self._rises)
        level = ranges[:, None] / np.sqrt(squares)
        centre, spread = self._errors.level(level, measurement.scale)
        spreads = np.sqrt(spread**2 + np.square(shift * (1 - np.square(level))) / squares) if shift else spread
        return student(math.cos(measurement.direction.elevation) - centre, spreads)


def _heights_in(box: Floats) -> NDArray[np.bool_]:
    """Which of MOUTHS lie in a (3, 2) box, or else the nearest."""
    beyond = np.abs(MOUTHS - MOUTHS.clip(*box[2]))
    return np.asarray(beyond == beyond.min())


def _clearest(measurements: tuple[BearingMeasurement, ...]) -> list[BearingMeasurement]:
    """One for each of the last few stops."""
    kept: list[BearingMeasurement] = []
    for one in sorted(measurements, key=lambda one: one.scale):
        if all(_distance(one.pose, other.pose) > SAME_STOP for other in kept):
            kept.append(one)
    return [one for one in measurements if one in kept][1 - STOPS :]


def _distance(first: Pose, second: Pose) -> float:
    return math.hypot(first.x - second.x, first.y - second.y)


def _shift(own: float, earlier: BearingMeasurement, later: BearingMeasurement) -> float:
    return math.hypot(own, DRIFT * _distance(earlier.pose, later.pose))


def _usual_heights() -> Floats:
    """The share of callers at each of MOUTHS."""
    standing, seated = (np.exp(-np.square((MOUTHS - mean) / STATURE) / 2) for mean in (MOUTH, SEATED))
    shares = (1 - SEATED_SHARE - ELSEWHERE_SHARE) * standing / standing.sum() + SEATED_SHARE * seated / seated.sum()
    return np.asarray(shares + ELSEWHERE_SHARE / len(MOUTHS))
