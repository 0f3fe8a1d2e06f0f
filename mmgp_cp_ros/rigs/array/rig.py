"""One compact array as a rig. It has no microphone to spare, so any broken one is a fault."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from mmgp_cp_ros.conformal.confirmed import Confirmations
from mmgp_cp_ros.features.window import WindowFeatures
from mmgp_cp_ros.rigs.array.callers import MOUTH
from mmgp_cp_ros.rigs.array.deviation import learn_deviation, terms
from mmgp_cp_ros.rigs.array.locator import ArrayLocator
from mmgp_cp_ros.rigs.array.odometry import Odometry
from mmgp_cp_ros.rigs.array.poses import Pose
from mmgp_cp_ros.rigs.channel_monitor import ChannelMonitor
from mmgp_cp_ros.rigs.health import Health
from mmgp_cp_ros.rigs.rig import Inputs, Rig, RigState
from mmgp_cp_ros.rigs.screening import CLIPPED, DEAD, DEAF, DUPLICATED, DUPLICATES, INVERTED, SUSPECT, WEAK, Screening
from mmgp_cp_ros.support.wording import name_channels
from mmgp_cp_ros.tracking.settings import CALLING_A_ROBOT
from mmgp_cp_ros.tracking.talkers import TalkerTracker

if TYPE_CHECKING:
    from mmgp_cp_ros.rigs.array.model import ArrayModel

SWITCHED_OFF = "Unmute the array, and switch its raw channels on in the card's mixer (amixer)"
_REMEDIES = {
    **dict.fromkeys((DEAD, DEAF, SUSPECT, WEAK), "Check for a covered or loose microphone, and the channels' gains"),
    INVERTED: "Check the polarity of the microphones' wiring",
    CLIPPED: "Lower the gain",
}


class ArrayRig(Rig):
    axes, labels, is_mobile = ("x", "y"), np.zeros((0, 2)), True
    without_delays = "no delays are arriving, and an array has no bearing without them"

    def __init__(self, model: "ArrayModel") -> None:
        self.model, self.settings = model, model.settings
        self.bearing_scores = model.scores or model.error_model.bearing_scores

    @property
    def scored(self) -> int:
        return len(self.model.error_model.position_scores)

    @property
    def measured(self) -> Sequence[ArrayLike]:
        return self.model.array.microphones, self.model.array.channels, self.model.deviation, self.model.scores

    def correction(self, azimuth: float) -> float:
        return float(terms(np.array(azimuth)) @ self.model.deviation)

    def start(self) -> "ArrayState":
        return ArrayState(self)

    def inputs(self, features: WindowFeatures, screening: Screening, health: Health) -> Inputs:
        """Its likelihood depends on the poses and on the motors that were heard, so the state holds the locator."""
        sure = screening.sure
        return Inputs(sure, None, health, fault=self.describe(sure) if sure.blind or not sure.is_silent else "")

    def describe(self, screening: Screening) -> str:
        """With what to do about it."""
        array = self.model.array
        problem = screening.describe(self.settings, lambda some: f"{name_channels(some)} of {array.name}")
        remedies = [_REMEDIES[why] for why in screening.channels.values() if why in _REMEDIES]
        if screening.is_silent:
            remedies = [SWITCHED_OFF]
        elif array.firmware and any(why.startswith((DUPLICATED, DUPLICATES)) for why in screening.dropped.values()):
            remedies.append(f"If the array gives processed audio, install {array.firmware}")
        return problem and ". ".join([problem, *dict.fromkeys(remedies)])


class ArrayState(RigState):
    def __init__(self, rig: ArrayRig) -> None:
        channels = ChannelMonitor(rig.settings, rig.model.array.by_channel().positions)
        super().__init__(rig, TalkerTracker(settings=CALLING_A_ROBOT), channels)
        self._model, self._locator, self._frame = rig.model, ArrayLocator(rig.model, None), 0

    @property
    def odometry(self) -> Odometry | None:
        return self._locator.odometry

    @property
    def height(self) -> float:
        """In the odometry's frame, the floor is taken to be at 0."""
        return MOUTH if self.odometry else (above_floor := self.pose(0).z) and MOUTH - above_floor

    def pose(self, time: float) -> Pose:
        return self._locator.pose(time)

    def follow(self, odometry: Odometry | None, above_floor: float = 0.0) -> None:
        """From now on. With other odometry, the callers are forgotten. The height serves where nothing else has one."""
        if odometry is not self.odometry:
            deviation, self._locator, self._frame = self._locator.deviation, ArrayLocator(self._model, odometry), 0
            self._locator.deviation = deviation
            self.talkers.tracks.forget()
        self._locator.height = above_floor

    def learn(self, confirmations: Confirmations) -> Confirmations:
        added, relearned = learn_deviation(confirmations)
        self._locator.deviation = self._model.deviation + added
        return relearned

    def advance(self, features: WindowFeatures, now: float, is_broken: bool) -> Inputs:
        """After a jump of the odometry, nothing is known of where the callers are."""
        inputs, locator = super().advance(features, now, is_broken), self._locator
        locator.now, locator.motors.equalizes = now, self.channels.is_uneven
        locator.minds_motors = self.talkers.voices_only
        if self.odometry is not None and (frame := self.odometry.frame(now)) > self._frame:
            self._frame = frame
            self.talkers.tracks.forget()
        return replace(inputs, locator=locator)
