"""What every kind of rig is to the rest of the package: a calibrated `Rig`, and its `RigState` during one stream."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from itertools import accumulate

import numpy as np
from numpy.typing import ArrayLike

from mmgp_cp_ros.conformal.confirmed import Confirmations
from mmgp_cp_ros.conformal.intervals import Bounds
from mmgp_cp_ros.errors import InputError
from mmgp_cp_ros.features.settings import FeatureSettings
from mmgp_cp_ros.features.window import WindowFeatures
from mmgp_cp_ros.rigs.array.odometry import Odometry
from mmgp_cp_ros.rigs.array.poses import Pose
from mmgp_cp_ros.rigs.channel_monitor import ChannelMonitor
from mmgp_cp_ros.rigs.evidence import Evidence, Links, Locator
from mmgp_cp_ros.rigs.hardware.devices import DeclaredDevice, name_device
from mmgp_cp_ros.rigs.health import Health
from mmgp_cp_ros.rigs.screening import Screening
from mmgp_cp_ros.support.numeric import Floats
from mmgp_cp_ros.support.wording import join_reasons, name_channels
from mmgp_cp_ros.tracking.belief import Belief
from mmgp_cp_ros.tracking.talkers import TalkerTracker


@dataclass(frozen=True, eq=False)
class Inputs:
    """What one window can be located with."""

    screening: Screening
    locator: Locator | None  # None where the window has nothing to locate
    health: Health
    links: Links = ()  # for a survey; none where the manifold process serves
    note: str = ""  # what is left out, and why
    dropped: dict[int, str] = field(default_factory=dict)  # pairs
    fault: str = ""  # why it could not, whoever spoke


class Rig(ABC):
    """It never changes, so many streams can share it. Lengths are in metres."""

    settings: FeatureSettings
    axes: tuple[str, ...]
    labels: Floats  # (n, axes): the positions whose takes set the intervals
    height = 0.0  # the z of an estimate that has none of its own
    frame_id = ""  # of the labels, where the dataset names it
    sound = "voice"  # of the takes, as in Calibration
    devices: tuple[DeclaredDevice, ...] = ()  # where it is several, each on its own clock
    bearing_scores: tuple[float, ...] = ()  # none if it gives no bearing
    is_mobile = False  # it rides on the robot, and so takes odometry
    is_mended = False  # `refit` has placed microphones that no label has tested
    without_delays = ""  # the fault when only RTFs arrive, if that is one

    @abstractmethod
    def inputs(self, features: WindowFeatures, screening: Screening, health: Health) -> Inputs:
        """Choose the microphones and the locator for a window."""

    def start(self) -> "RigState":
        return RigState(self)

    def held_out(self) -> Sequence[tuple[Evidence, Floats]]:
        """Each take's evidence, by a survey that left it out, and its label. None without a survey."""
        return ()

    def held_out_bounds(self, miss_rate: float) -> Sequence[Bounds]:
        """The same takes' intervals, each from the other takes' scores."""
        return ()

    def beam(self, position: Floats) -> tuple[list[int], Floats, Floats] | None:
        """The channels that can be steered to a position, with their signs and their ranges to it."""
        return None

    def correction(self, azimuth: float) -> float:
        """What its calibration adds to an azimuth that it has heard, in radians."""
        return 0.0

    @property
    @abstractmethod
    def measured(self) -> Sequence[ArrayLike]:
        """The numbers that tell this calibration from any other."""

    @property
    def scored(self) -> int:
        """How many scores are behind a position's interval."""
        return len(self.labels)

    @property
    def area(self) -> float:
        """In which talkers are expected, in square metres; 0 where it has no region."""
        return float(np.ptp(self.labels[:, :2], axis=0).prod()) if len(self.labels) else 0.0

    @property
    def microphones(self) -> dict[int, Floats]:
        """The (3,) place of each surveyed channel."""
        return {}

    def describe(self, screening: Screening) -> str:
        """What is left out, and why. A device that has one fault throughout is named in place of its channels."""
        named, dropped, faults = [], dict(screening.dropped), dict(screening.channels)
        for device, channels in enumerate(self.settings.devices):
            own = [index for index, pair in enumerate(self.settings.pairs) if pair[0] in channels]
            if own and all(pair in dropped for pair in own) and len({faults.get(one) for one in channels}) == 1:
                why, *_ = [dropped.pop(pair) for pair in own]
                why, *_ = [faults.pop(one, why) for one in channels]
                named.append(f"{name_device(device, self.devices)} is left out: it {why}")
        rest = replace(screening, dropped=dropped, channels=faults)
        return join_reasons(*named, rest.describe(self.settings, self._name_channels))

    def _name_channels(self, channels: list[int]) -> str:
        """By their numbers in the rig, and then by those on their devices."""
        places = []
        for index, end in enumerate(accumulate(device.channel_count for device in self.devices)):
            first = end - self.devices[index].channel_count
            if own := [channel - first for channel in channels if first <= channel < end]:
                places.append(f"{name_channels(own)} of {name_device(index, self.devices)}")
        return name_channels(channels) + f", that is {' and '.join(places)}," * bool(places)


class RigState:
    """What one stream has shown of a rig: its channels, its clocks and its changes; and who talks around it."""

    def __init__(self, rig: Rig, talkers: TalkerTracker | None = None, channels: ChannelMonitor | None = None) -> None:
        self._rig = rig
        self.talkers = talkers or TalkerTracker()
        self.channels = channels or ChannelMonitor(rig.settings)

    @property
    def health(self) -> Health:
        return Health()

    @property
    def height(self) -> float:
        """The z of an estimate that has none of its own, in metres."""
        return self._rig.height

    def advance(self, features: WindowFeatures, now: float, is_broken: bool) -> Inputs:
        """Take in the window that ends at `now`. It `is_broken` if it does not go on from the last."""
        return self._rig.inputs(features, self.channels.screen(features, now), self.health)

    def observe(self, utterances: Iterable[Belief]) -> None:
        """Once a window, with the utterances that it ended. What takes time waits for `work`."""

    def learn(self, confirmations: Confirmations) -> Confirmations:
        """Correct what these show to be off. Returns them with their misses as that correction would have left them."""
        return confirmations

    def work(self) -> None:
        """Do now what the next window would begin with."""

    def prepare(self, links: Links) -> None:
        """Work out now what the next sounds on these links would wait for. Another thread may call this."""

    # Only a rig that follows several clocks has a use for the next three.

    @property
    def is_expecting(self) -> bool:
        """Whether the utterance from a known place is still to come."""
        return False

    def expect(self, place: Sequence[float] | None) -> None:
        raise InputError("a known place settles the clocks of several devices, and this is no survey of such a rig")

    def forget_clocks(self) -> None:
        """The devices have been opened anew, so their clocks have new offsets."""

    # Only a mobile rig has a use for these three.

    @property
    def odometry(self) -> Odometry | None:
        return None

    def pose(self, time: float) -> Pose:
        """In the frame of the results."""
        return Pose()

    def follow(self, odometry: Odometry | None, above_floor: float = 0.0) -> None:
        if odometry is not None:
            raise InputError("poses are for the model of one array; a room's microphones do not move")
