"""Where motors have been heard to start.

A start is a step at every frequency, so it wins its slice even in the midst of somebody's speech. One that comes in
a pause gives itself away by the level that then holds, and its place is remembered.
"""

from collections import deque

import numpy as np

from mmgp_cp_ros.features.background import ACTIVE
from mmgp_cp_ros.features.slices import Slice
from mmgp_cp_ros.model.fix import Fix
from mmgp_cp_ros.model.gp import Floats

KEPT = 8  # places, the latest
# Set in the tuning rooms, for the most starts at which no talker was taken for a motor.
HOLDS, HOLD_RANGE = 8, 1.6  # levels, 0.2 s, that stay within this ratio
BEFORE, OVERSHOOT = 0.6, 1.3  # times their level: the least and the most that the slice with the start reaches
NEAR = 0.2  # m in the plane
SPOKEN = 13.0  # score; a place that has it in two slices running is a talker's after all


class Motors:
    def __init__(self) -> None:
        self._places: deque[Floats] = deque(maxlen=KEPT)
        self._last_won: Floats | None = None  # the one that clearly won the latest slice

    def add(self, place: Floats) -> None:
        self._forget(place)
        self._places.append(place)

    def explain(self, fix: Fix) -> bool:
        """Whether the next slice's fix is a motor's."""
        place = next((one for one in self._places if is_near(one, fix.place)), None)
        earlier, self._last_won = self._last_won, place if fix.score > SPOKEN else None
        if earlier is not None and earlier is self._last_won:
            self._forget(earlier)
            return False
        return place is not None

    def _forget(self, place: Floats) -> None:
        self._places = deque((one for one in self._places if not is_near(one, place)), KEPT)


def is_start(piece: Slice, following: Slice) -> bool:
    """Whether a level rises in the first slice, with nothing louder beside it, and holds in the second."""
    held = following.levels[:HOLDS]
    if not ACTIVE < held.min() > held.max() / HOLD_RANGE:
        return False
    return bool(piece.levels.min() < BEFORE * held.mean() and piece.levels.max() < OVERSHOOT * held.max())


def is_near(one: Floats, other: Floats) -> bool:
    return bool(np.hypot(*(one - other)[:2]) < NEAR)
