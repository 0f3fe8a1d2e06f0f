"""One talker's place over time: still, or walking at a velocity that a Kalman filter follows."""

from collections import deque
from dataclasses import dataclass
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from mmgp_cp_ros.conformal.full import Interval
from mmgp_cp_ros.model.model import Bounds, Finding
from mmgp_cp_ros.numeric import Floats

# Set so that walks at 0.4 to 1.4 m/s in the tuning rooms, with turns, are covered at the confidence.
ACCELERATION, TURNING = 0.2, 0.4  # density of its white noise, in m²/s³; and what each (m/s)² of speed adds
PACE = 0.8  # m/s on each axis, the standard deviation of a velocity that is not known yet
TIMING = 0.03  # m by which a walker's fix is not about the slice's centre
TURNS = 1.05  # times the filter's spread, since errors in a turn are not Gaussian
SURPRISE = 6.0  # squared standard deviations, beyond which the prediction is doubted and not the fix
SWAY = 0.05  # m within which fixes are of somebody who stands
STANDS_AFTER, STOPS_AFTER = 0.3, 0.8  # s of such fixes; longer for a walker, who may be only turning
SILENT_FOR = 0.75  # s after which somebody who stood may have moved
SILENT_DRIFT = 0.04  # m/s by which their interval then grows on each side


class Prediction(NamedTuple):
    place: Floats  # (3,), m
    spread: float  # m


@dataclass(frozen=True, eq=False)
class Moved:
    """Bounds that are shifted to `estimate`, and widened by an independent Gaussian error."""

    bounds: Bounds
    estimate: Floats
    spread: float  # m, in the plane

    def interval(self, miss_rate: float) -> Interval:
        lower, upper = self.bounds.interval(miss_rate)
        added = -NormalDist().inv_cdf(miss_rate / 2) * self.spread * (np.arange(len(lower)) < 2)
        below, above = np.hypot(self.bounds.estimate - lower, added), np.hypot(upper - self.bounds.estimate, added)
        return Interval(self.estimate - below, self.estimate + above)


class Track:
    def __init__(self, number: int, time: float, place: Floats, spread: float) -> None:
        self.id, self.born_at, self.born = number, time, place
        self.place, self.velocity, self.time = place, np.zeros(len(place)), time
        self.last_heard = time
        self.fixes = 1
        self.confirmed = False  # it is more than one slice's ghost
        self.finding: Finding | None = None  # the last that was about it
        self.still_since = time
        self.has_moved = False
        self.steps = 0  # fixes since it began to walk
        self._still_for = 0.0  # s between the first and the last precise fix at this place
        self._covariance = np.diag([spread**2 + TIMING**2, PACE**2])  # of place and velocity, on either axis
        self._recent: deque[tuple[float, Floats, float]] = deque([(time, place, spread)], maxlen=12)

    @property
    def stands(self) -> bool:
        return self._still_for >= (STOPS_AFTER if self.has_moved else STANDS_AFTER)

    @property
    def walks(self) -> bool:
        return self.has_moved and not self.stands

    def predicted(self, time: float) -> Prediction:
        """The place at `time`, and its standard deviation on each axis."""
        return Prediction(
            self.place + self.velocity * (time - self.time), float(np.sqrt(self._covariance_at(time)[0, 0]))
        )

    def update(self, time: float, place: Floats, spread: float) -> None:
        covariance = self._covariance_at(time)
        predicted, error = self.predicted(time)[0], spread**2 + TIMING**2
        surprise = (place - predicted) * (np.arange(len(place)) < 2)
        covariance *= max(surprise @ surprise / (SURPRISE * (covariance[0, 0] + error)), 1)  # they have turned
        gain = covariance[0] / (covariance[0, 0] + error)
        self.place = np.append((predicted + gain[0] * surprise)[:2], (place[2] + self.place[2]) / 2)
        self.velocity = self.velocity + gain[1] * surprise
        self._covariance = covariance - np.outer(gain, covariance[0])
        self.time, self.fixes = time, self.fixes + 1

        since = time
        for earlier, there, its_spread in reversed(self._recent):
            if np.hypot(*(there - place)[:2]) > SWAY + max(spread, its_spread):
                self.still_since, self.has_moved = since, True
                break
            since = earlier
        else:
            self.still_since = min(self.still_since, since)
        self._recent.append((time, place, spread))
        precise = [when for when, _, its_spread in self._recent if when >= self.still_since and its_spread < SWAY]
        self._still_for = precise[-1] - precise[0] if precise else 0.0
        self.steps = self.steps + 1 if self.walks else 0
        if self.stands:
            self.stand(place)
            self.has_moved &= time - self.still_since < 3 * STOPS_AFTER

    def stand(self, place: Floats) -> None:
        self.place, self.velocity = place, np.zeros(len(place))
        self._covariance = np.diag([TIMING**2, (PACE / 2) ** 2])

    def never_walked(self, place: Floats) -> None:
        """What looked like steps were ghosts."""
        self.has_moved, self.steps, self.still_since, self._still_for = False, 0, self.born_at, STANDS_AFTER
        self._recent = deque([(self.time - STANDS_AFTER, place, 0.0), (self.time, place, 0.0)], self._recent.maxlen)
        self.stand(place)

    def bounds_at(self, bounds: Bounds, time: float) -> Bounds:
        """`bounds`, which are about its last fix or about where it stands, as they are at `time`."""
        if self.walks:
            place, spread = self.predicted(time)
            return Moved(bounds, place[: len(bounds.estimate)], TURNS * spread)
        silent = time - self.last_heard - SILENT_FOR
        return Moved(bounds, bounds.estimate, SILENT_DRIFT * silent) if silent > 0 else bounds

    def _covariance_at(self, time: float) -> Floats:
        ahead = max(time - self.time, 0.0)
        step = np.array([[1, ahead], [0, 1]])
        density = ACCELERATION + TURNING * float(self.velocity @ self.velocity)
        noise = density * np.array([[ahead**3 / 3, ahead**2 / 2], [ahead**2 / 2, ahead]])
        return np.asarray(step @ self._covariance @ step.T + noise)
