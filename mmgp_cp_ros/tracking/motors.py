"""Where motors have been heard to start.

A start is a step at every frequency, so it wins its slice even in the midst of somebody's speech. One that comes in
a pause gives itself away by the level that then holds, and its place is remembered.
"""

from collections import deque

from mmgp_cp_ros.features.background import ACTIVE
from mmgp_cp_ros.features.slices import Slice
from mmgp_cp_ros.model.fix import Fix
from mmgp_cp_ros.numeric import Floats
from mmgp_cp_ros.tracking.roster import apart

KEPT = 8  # places, the latest
# Set in the tuning rooms, for the most starts at which no talker was taken for a motor.
HOLDS, HOLD_RANGE = 8, 1.6  # levels, 0.2 s, that stay within this ratio
BEFORE, OVERSHOOT = 0.6, 1.3  # times their level: the least and the most that the slice with the start reaches
NEAR = 0.2  # m in the plane
SPOKEN = 3  # slices running; a place that wins so many is a talker's after all


class Motors:
    def __init__(self) -> None:
        self._places: deque[Floats] = deque(maxlen=KEPT)
        self._streak = 0  # how many of the latest slices they have won

    def add(self, place: Floats) -> None:
        self._forget(place)
        self._places.append(place)

    def explain(self, fix: Fix) -> bool:
        """Whether the next slice's fix is of a motor's start. One that follows such a slice is not."""
        is_there = any(apart(place, fix.place) < NEAR for place in self._places)
        self._streak = self._streak + 1 if is_there else 0
        if self._streak >= SPOKEN:
            self._forget(fix.place)
        return self._streak == 1

    def _forget(self, place: Floats) -> None:
        self._places = deque((one for one in self._places if apart(one, place) >= NEAR), KEPT)


def is_start(piece: Slice, following: Slice) -> bool:
    """Whether a level rises in the first slice, with nothing louder beside it, and holds in the second."""
    held = following.levels[:HOLDS]
    if not ACTIVE < held.min() > held.max() / HOLD_RANGE:
        return False
    return bool(piece.levels.min() < BEFORE * held.mean() and piece.levels.max() < OVERSHOOT * held.max())
