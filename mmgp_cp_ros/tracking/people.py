"""Where a lidar or a camera has seen people lately."""

import math
from bisect import bisect_left, bisect_right
from dataclasses import dataclass
from itertools import groupby
from numbers import Real
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from mmgp_cp_ros import limits
from mmgp_cp_ros.errors import InputError
from mmgp_cp_ros.io.tables.timed import timed_rows
from mmgp_cp_ros.support.numeric import Floats

STALE = 0.5  # s between a sound and a detection, beyond which that says nothing about it
PACE = 0.6  # m/s on each axis: the standard deviation of how people move in that time
RESTART = 5.0  # s; a detection that is so much older than the last shows that time has started again
CAPACITY = 4096  # detections: over two minutes at 30 Hz


@dataclass(frozen=True, eq=False)
class Seen:
    """Everybody who was seen at about the time of a sound."""

    places: Floats  # (people, 2), m
    error: float  # m: the standard deviation on each axis


def places_of(places: ArrayLike, what: str) -> Floats:
    """(n, 2) from rows of x and y, and perhaps z."""
    try:
        rows = np.array(places, float)
    except (TypeError, ValueError):
        raise InputError(f"{what} must be numbers: x and y in metres") from None
    if len(np.atleast_1d(rows)) and (rows.ndim != 2 or rows.shape[1] not in (2, 3)):
        raise InputError(f"{what} must be x and y in metres, not numbers of the shape {rows.shape}")
    if not (np.abs(rows := rows[:, :2] if rows.size else np.zeros((0, 2))) <= limits.MAX_COORDINATE).all():
        raise InputError(f"{what} must be finite, and within {limits.MAX_COORDINATE:g} m")
    return rows


def checked_error(label_error: float) -> float:
    is_number = isinstance(label_error, Real) and not isinstance(label_error, bool)
    if not (is_number and 0 <= label_error <= limits.MAX_LABEL_ERROR):
        raise InputError(f"label_error must be from 0 to {limits.MAX_LABEL_ERROR:g} metres, not {label_error!r}")
    return float(label_error)


class People:
    """Keeps the last `capacity` detections. Times are in seconds. `origin` is added to those asked about."""

    def __init__(self, capacity: float = CAPACITY) -> None:
        self.origin, self._capacity = 0.0, capacity
        self._times: list[float] = []
        self._places: list[Floats] = []

    def add(self, time: float, places: ArrayLike) -> None:
        """One detection: a row of x and y for everybody who is seen, in the frame of the results."""
        rows = places_of(places, "the people's places")
        if len(rows) > limits.MAX_PEOPLE or not math.isfinite(time):
            raise InputError(f"a detection needs a finite time, and holds {limits.MAX_PEOPLE} people at most")
        if self._times and time < self._times[-1] - RESTART:
            self._times, self._places = [], []
        same = slice(bisect_left(self._times, time), bisect_right(self._times, time))
        self._times[same], self._places[same] = [time], [rows]
        if len(self._times) > self._capacity:
            del self._times[0], self._places[0]

    def at(self, time: float, label_error: float) -> Seen | None:
        """By the nearest detection. None if that is stale, or saw nobody."""
        time += self.origin
        after = bisect_left(self._times, time)
        near = [(abs(self._times[at] - time), at) for at in (after - 1, after) if 0 <= at < len(self._times)]
        age, index = min(near, default=(math.inf, 0))
        if age > STALE or not len(self._places[index]):
            return None
        return Seen(self._places[index], math.hypot(label_error, PACE * age))


def read_people(path: str | Path) -> People:
    """From a table time,x,y. Rows with one time are one detection."""
    people = People(capacity=math.inf)
    if not (table := timed_rows(path, x="m", y="m")):
        raise InputError(f"{path} holds no people")
    for time, rows in groupby(table, key=lambda row: row["time"]):
        people.add(time, [(row["x"], row["y"]) for row in rows])
    return people
