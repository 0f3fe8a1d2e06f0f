"""Boxes whose sound is not a person's: a television, or the robot's own loudspeaker."""

from collections.abc import Sequence

import numpy as np

from mmgp_cp_ros import limits
from mmgp_cp_ros.errors import InputError
from mmgp_cp_ros.support.numeric import Floats

ORDER = ("x min", "x max", "y min", "y max", "z min", "z max")
HEIGHT_DOUBT = 0.25  # m; surveyed heights are good to about this
ROBOT = 0.35  # m from a robot's centre on each axis, within which a voice is its own


class IgnoredBoxes:
    """From a flat list with six numbers for each box, in metres."""

    def __init__(self, numbers: Sequence[float] = ()) -> None:
        if len(numbers) % len(ORDER):
            raise InputError(f"ignore has {len(numbers)} numbers; give six for each box: {', '.join(ORDER)}")
        if len(numbers) > len(ORDER) * limits.MAX_IGNORED_BOXES:
            raise InputError(f"ignore has {len(numbers) // len(ORDER)} boxes; the limit is {limits.MAX_IGNORED_BOXES}")
        self._boxes = np.array(numbers, float).reshape(-1, 3, 2)
        for box, axis in np.argwhere(~(self._boxes[..., 0] < self._boxes[..., 1]))[:1]:
            low, high = self._boxes[box, axis]
            raise InputError(
                f"in box {box + 1} of ignore, {ORDER[2 * axis]} ({low:g}) must be below {ORDER[2 * axis + 1]} "
                f"({high:g}); the order is {', '.join(ORDER)}"
            )

    def with_robot(self, place: Sequence[float] | None) -> "IgnoredBoxes":
        """The same, and the column in which a robot stands, if its x and y are known."""
        if place is None:
            return self
        both, column = IgnoredBoxes(), np.add.outer([*place[:2], 0], [-ROBOT, ROBOT]) * [[1], [1], [np.inf]]
        both._boxes = np.concatenate([self._boxes, [column]])
        return both

    def extents(self, has_heights: bool) -> Floats:
        """(boxes, 3, 2), with room for the heights' errors. Without `has_heights`, each is at every height."""
        margin = HEIGHT_DOUBT if has_heights else np.inf
        return np.asarray(self._boxes + np.array([[0, 0], [0, 0], [-margin, margin]]))

    def hold(self, place: Floats, heights: Floats) -> bool:
        """Whether a box holds the place's x and y, at any of the `heights`; with none, at any height."""
        if not len(self._boxes):
            return False
        low, high = self._boxes[..., 0], self._boxes[..., 1]
        inside = ((low[:, :2] <= place[:2]) & (place[:2] <= high[:, :2])).all(axis=1)
        if len(heights):
            inside &= ((low[:, 2:] - HEIGHT_DOUBT <= heights) & (heights <= high[:, 2:] + HEIGHT_DOUBT)).any(axis=1)
        return bool(inside.any())
