"""One compact array that may move. It needs no calibration, and is the better for one."""

import math
from dataclasses import dataclass
from functools import cached_property

from mmgp_cp_ros import defaults
from mmgp_cp_ros.errors import InputError
from mmgp_cp_ros.features.settings import FeatureSettings
from mmgp_cp_ros.rigs.array.deviation import TERMS
from mmgp_cp_ros.rigs.array.error_model import ErrorModel, shipped
from mmgp_cp_ros.rigs.array.poses import MAX_HEIGHT
from mmgp_cp_ros.rigs.array.rig import ArrayRig
from mmgp_cp_ros.rigs.array.steering import Steering
from mmgp_cp_ros.rigs.hardware.array import MicrophoneArray
from mmgp_cp_ros.rigs.hardware.devices import array_settings

REVERSED = (
    "this HAT's driver can exchange opposite microphones whenever the card opens, so the caller may be in the "
    "opposite direction. Use another array, or see docs/files.md#the-respeaker-hats"
)
MIRRORED = (
    "the model has the XVF3800's positions as its firmware gives them, which exchange left and right unless the logo "
    "faces down. Run `mmgp-cp arrays --check respeaker_xvf3800`, and fit the model again"
)
_XVF3800_FIRMWARE = ((0.033, -0.033, 0.0), (0.033, 0.033, 0.0), (-0.033, 0.033, 0.0), (-0.033, -0.033, 0.0))


@dataclass(frozen=True, eq=False)
class ArrayModel:
    array: MicrophoneArray
    above_floor: float | None = None  # m
    window: float = defaults.WINDOW  # s
    deviation: tuple[float, ...] = (0.0,) * TERMS
    scores: tuple[float, ...] = ()  # of the user's takes: each one's error over its scale
    errors: ErrorModel | None = None  # in place of those that ship

    axes = ("x", "y")

    def __post_init__(self) -> None:
        if self.above_floor is not None and not 0 <= self.above_floor <= MAX_HEIGHT:
            raise InputError(f"the array's height must be from 0 to {MAX_HEIGHT:g} metres, not {self.above_floor:g}")
        if len(self.deviation) != TERMS or not all(map(math.isfinite, self.deviation)):
            raise InputError(f"the deviation must be {TERMS} finite numbers")
        if not all(0 <= score < math.inf for score in self.scores):
            raise InputError("the scores must be finite, and 0 or more")
        _ = self.settings  # checks the window

    @cached_property
    def settings(self) -> FeatureSettings:
        return array_settings(self.array, self.window)

    @cached_property
    def steering(self) -> Steering:
        return Steering(self.array.by_channel(), self.above_floor)

    @cached_property
    def rig(self) -> ArrayRig:
        return ArrayRig(self)

    @property
    def doubt(self) -> str:
        """Why none of its results can be trusted, or nothing. Takes or a user's own file vouch for the positions."""
        array = self.array
        is_preset = array.name == "respeaker_xvf3800" and array.firmware
        is_mirrored = is_preset and array.microphones == _XVF3800_FIRMWARE and not self.scores
        return REVERSED if array.may_be_reversed else MIRRORED if is_mirrored else ""

    @property
    def error_model(self) -> ErrorModel:
        return self.errors or shipped()
