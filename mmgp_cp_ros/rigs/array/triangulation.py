"""From directions to a place: calls that one array heard at one stop, or at several.

A call gives an azimuth, and its elevation gives a range for each height that the mouth may have. The belief is a grid
of places along the latest call's ray, each with every height from the floor upwards. An earlier call weights that
grid by its own likelihood, so parallax in azimuth and in elevation both narrow it.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.special import stdtrit

from mmgp_cp_ros.conformal.scores import LEVELS
from mmgp_cp_ros.rigs.array.callers import FURTHEST, MOUTHS, NEAREST, USUAL_RANGE, height_shares
from mmgp_cp_ros.rigs.array.direction import Direction, outside
from mmgp_cp_ros.rigs.array.error_model import ErrorModel
from mmgp_cp_ros.rigs.array.poses import Pose, wrapped
from mmgp_cp_ros.rigs.array.tilt import Rays
from mmgp_cp_ros.rigs.evidence import Azimuth
from mmgp_cp_ros.rigs.hardware.array import MicrophoneArray
from mmgp_cp_ros.support.mixture import Mixture
from mmgp_cp_ros.support.numeric import FREEDOM, Floats, student
from mmgp_cp_ros.tracking.ignored import IgnoredBoxes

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
_CELLS = np.square(_LOG_STEP * _DISTANCES).reshape(-1, 1, 1) / 12 * np.eye(2)  # the covariance of each
_STRETCHES = np.arange(_DISTANCES.size) % _RANGES // _STRETCH


@dataclass(frozen=True, eq=False)
class BearingMeasurement:
    time: float  # s
    pose: Pose  # of the array
    direction: Direction
    scale: float  # rad, of the azimuth's error
    array: MicrophoneArray
    errors: ErrorModel

    @cached_property
    def rays(self) -> Rays:
        return Rays.of(self.direction, self.scale, self.pose, self.array, self.errors)

    @cached_property
    def level(self) -> Azimuth:
        """In the level frame of its pose."""
        heard = self.direction
        if self.pose.is_level:
            return Azimuth(heard.azimuth, heard.alike, self.scale, heard.elevation)
        return self.rays.seen(self.pose.tilt)

    @property
    def rises(self) -> Floats:
        """From the array to each of MOUTHS. Without its height, every rise is as likely as any other."""
        return MOUTHS - (self.pose.z or MOUTHS[0])

    @property
    def shares(self) -> Floats:
        return height_shares() if self.pose.z else np.full(len(MOUTHS), 1 / len(MOUTHS))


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
        return Mixture(self.weights.sum(axis=1) + 1e-300, self.places, _CELLS).merged(_STRETCHES)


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
        """In the pose's own frame."""
        latest, turn, scatter = self.measurements[-1], 0.0, 0.0
        if _distance(pose, latest.pose) > SWAY:
            # The ray turns as the cloud's mean direction does, and its error grows by how much that turn may vary.
            before, after = (self.cloud.thinned.places - one.position for one in (latest.pose, pose))
            turns, weights = np.angle(after @ [1, 1j] / (before @ [1, 1j])), self.cloud.thinned.weights.sum(axis=1)
            turn = float(np.angle(weights @ np.exp(1j * turns)))
            scatter = math.sqrt(weights @ np.square(wrapped(turns - turn)))
        if pose.is_level:
            seen, turn = latest.level, turn + latest.pose.yaw - pose.yaw
        else:
            seen, turn = latest.rays.seen(pose.attitude.T @ Pose(yaw=turn).attitude @ latest.pose.attitude), 0.0
        azimuth = wrapped(seen.azimuth + turn)
        low, high = (azimuth + end - seen.azimuth for end in seen.alike)
        scale = math.hypot(seen.scale, scatter)
        return replace(seen, azimuth=azimuth, alike=(low, high), scale=scale, correction=latest.direction.correction)


class Triangulation:
    def __init__(self, errors: ErrorModel, is_on_floor: bool) -> None:
        """The poses' frame `is_on_floor` if its z starts there."""
        self._errors, self._is_on_floor = errors, is_on_floor

    def locate(self, latest: BearingMeasurement, before: Caller | None) -> Caller:
        """Where a caller is who may be the one from `before`."""
        alone, density = self._cloud(latest)
        if before is None:
            return Caller((latest,), alone, _quantiles(alone.places, alone.weights, latest.shares))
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
        weights = np.tensordot(shares, [one.weights for one in (*clouds, alone)], 1)
        quantiles = _quantiles(alone.places, weights, latest.shares)
        return Caller((*kept, latest), clouds[0], quantiles) if shares[0] > 0.5 else Caller((latest,), alone, quantiles)

    def chance_in(self, ignored: IgnoredBoxes, caller: Caller) -> float:
        """The probability that their latest call came from the boxes, which speak as often as all people do."""
        latest, places, weights = caller.measurements[-1], caller.cloud.places[..., None], caller.cloud.weights
        if not len(boxes := ignored.extents(self._is_on_floor and latest.pose.z > 0)):
            return 0.0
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
        low, high = latest.level.alike
        azimuths = low + (high - low) * _ACROSS + latest.level.scale * _OFFSETS
        rays = np.column_stack([np.cos(azimuths), np.sin(azimuths)])
        offsets = (_DISTANCES[..., None] * rays[:, None]).reshape(-1, 2)
        places = latest.pose.from_own(offsets)
        # Wherever the robot has gone since, the caller's range was a matter of chance only at the first stop.
        first = np.linalg.norm(places - (earlier[0][0] if earlier else latest).pose.position, axis=1)
        areas = np.square(_DISTANCES.ravel()) * _LOG_STEP / _RAYS
        prior = areas * np.exp(-first / USUAL_RANGE) / (math.tau * USUAL_RANGE**2)
        weights = prior[:, None] * latest.shares * self._by_elevation(latest, offsets, 0.0)
        for measurement, shift in earlier:
            weights *= self._likelihood(measurement, places, shift)
        total = float(weights.sum())
        return Cloud(places, weights / total), total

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
        x, y = (offsets := measurement.pose.to_own(places)).T
        ranges, (low, high) = np.maximum(np.hypot(x, y), NEAREST), measurement.level.alike
        scales = np.hypot(measurement.level.scale, shift / ranges)
        by_azimuth = student(outside(np.arctan2(y, x), (low, high)), scales)
        by_azimuth /= 1 + (high - low) * student(np.zeros(1), scales)
        return np.asarray(by_azimuth[:, None] * self._by_elevation(measurement, offsets, shift))

    def _by_elevation(self, measurement: BearingMeasurement, offsets: Floats, shift: float) -> Floats:
        """(places, mouth heights), for (places, 2) in the measurement's level frame."""
        if math.isnan(measurement.direction.elevation):
            return np.ones((len(offsets), len(MOUTHS)))
        rises, normal = measurement.rises, measurement.pose.tilt[:, 2]
        squares = np.maximum(np.square(offsets).sum(axis=1), NEAREST**2)[:, None] + np.square(rises)
        level = np.sqrt(np.maximum(1 - np.square((offsets @ normal[:2])[:, None] + rises * normal[2]) / squares, 0))
        centre, spread = self._errors.level(level, measurement.scale)
        spreads = np.sqrt(spread**2 + np.square(shift * (1 - np.square(level))) / squares) if shift else spread
        return student(math.cos(measurement.direction.elevation) - centre, spreads)


def _quantiles(places: Floats, weights: Floats, shares: Floats) -> Floats:
    """(2, LEVELS) of x and y, from a cloud's weights. Only the median rests on how common each height is.

    The height is profiled out: the probability beyond a place is the largest that any one height gives it, against
    the likeliest height's total. So the tails hold for a caller at every height, and not just on average.
    """
    likelihoods = weights / (shares * (weights.sum(axis=0) / shares).max())
    usual, tail, rows = weights @ np.ones_like(shares), LEVELS[: len(LEVELS) // 2], []
    for axis in places.T:
        order = axis.argsort()
        values, ranked = axis[order], likelihoods.take(order, axis=0).T.copy()
        below = ranked.cumsum(axis=1)
        above = below[:, -1:] - below + ranked
        median = np.interp(usual.sum() / 2, usual[order].cumsum() - usual[order] / 2, values)
        lower = np.minimum(np.interp(tail, below.max(axis=0), values), median)
        upper = np.maximum(np.interp(tail, above.max(axis=0)[::-1], values[::-1]), median)
        rows.append(np.concatenate([lower, [median], upper[::-1]]))
    return np.array(rows)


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
