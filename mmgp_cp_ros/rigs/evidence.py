"""What a locator is asked, and what it answers."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mmgp_cp_ros.conformal.intervals import Bounds
from mmgp_cp_ros.features.slices import Slice
from mmgp_cp_ros.features.window import WindowFeatures
from mmgp_cp_ros.support.mixture import Mixture
from mmgp_cp_ros.support.numeric import Floats
from mmgp_cp_ros.tracking.ignored import IgnoredBoxes

Links = tuple[int, ...]  # indices into FeatureSettings.links

NOWHERE = np.zeros((0, 3))
SAME_TALKER = 0.35  # m; two heads are not closer
CERTAIN = np.array([1e9])  # the odds of evidence that has one place, and no clutter
VOLUME = 8.0  # m³ over which odds count where nobody is expected
SURE = 0.8  # probability at which a place is acted on


@dataclass(frozen=True)
class Outlier:
    """Why a sound is unlike the calibration in a way that no width can cover."""

    what: str
    moving: bool = False  # the cause is where the talker was or went, or how loud, and says nothing about the rig


@dataclass(frozen=True)
class Azimuth:
    """The direction to a talker, in radians, in the rig's own frame."""

    azimuth: float
    alike: tuple[float, float]  # the ends of the arc of azimuths that the rig's shape cannot tell from it
    scale: float  # of its error
    elevation: float  # NaN when it is not known
    correction: float = 0.0  # that calibration has added to the azimuth


class Linearized(NamedTuple):
    """Evidence as k alternative measurements of m numbers, each linear in the place around each of n places."""

    odds: Floats  # (k,)
    extent: float  # of what they measure: one over its density where nobody is expected
    innovations: Floats  # (n, k, m): measured less predicted
    slopes: Floats  # (n, m, 3)
    noise: Floats  # (k, m, m): covariances


@dataclass(frozen=True, eq=False)
class Evidence:
    """A Gaussian mixture over the places that may explain a sound, the likeliest first, with the odds of clutter."""

    places: Floats  # (k, 3), m
    spreads: Floats  # (k, 3), m: standard deviations
    odds: Floats  # (k,) of each against "somewhere else"
    outlier: Outlier | None
    direction: Azimuth | None = field(default=None, kw_only=True)  # where the rig has one
    doubt: str = field(default="", kw_only=True)  # why neither the place nor the direction may hold

    def box(self, miss_rate: float, axis_count: int) -> Floats:
        """(2, axes): the lower and upper ends of where the talker is by this evidence alone, before any calibration."""
        raise NotImplementedError

    def bounds(self, miss_rate: float) -> Bounds | None:
        """The same for somebody who stands, by the calibration of the rig that gave it. None if it is not finite."""
        raise NotImplementedError

    def against(self, places: Floats) -> Linearized:
        """For a tracker that expects these (n, 3) places."""
        own = self.mixture.heaviest(len(self.odds))
        slopes = np.broadcast_to(np.eye(3), (len(places), 3, 3))
        return Linearized(own.weights, VOLUME, own.means - places[:, None], slopes, own.covariances)

    def azimuths_of(self, places: Floats) -> Floats:
        """Of (..., 3) places, in the frame of its `direction`."""
        raise NotImplementedError

    def chance_in(self, boxes: IgnoredBoxes) -> float:
        """The probability that the sound came from one of them."""
        return float(boxes.hold(self.place, self.heights))

    @property
    def place(self) -> Floats:
        return np.asarray(self.places[0])

    @property
    def heights(self) -> Floats:
        """At which the best place may be, in metres; none where that is not known."""
        return self.place[2:]

    @property
    def standing(self) -> float:
        """How much likelier this is if the talker stood than if they walked, beyond what single slices show."""
        return 1.0

    @cached_property
    def mixture(self) -> Mixture:
        """Over x, y and z. Its weights are the odds."""
        return Mixture(self.odds, self.places, np.square(self.spreads)[:, None] * np.eye(3))

    @cached_property
    def probabilities(self) -> Floats:
        return np.asarray(self.odds / (1 + self.odds.sum()))

    @cached_property
    def is_sure(self) -> bool:
        """Whether the best place tells who spoke."""
        near = np.hypot(*(self.places - self.place)[:, :2].T) < SAME_TALKER
        return bool(self.probabilities[near].sum() > SURE and self.spreads[0, :2].max() < SAME_TALKER)


@dataclass(frozen=True, eq=False)
class Sound:
    """Speech of one talker at one place, in both forms that the features have."""

    slices: tuple[Slice, ...]
    windows: tuple[tuple[float, WindowFeatures], ...] = ()  # each with the share of it that the speech fills
    silence: WindowFeatures | None = None  # the last window before the speech
    earlier: Evidence | None = None  # of the same source's utterance before


class Locator:
    """A rig's likelihood, bound to its present microphones and state. This base finds nothing.

    The sound of the (n, 3) places in `without` is left out, if it can be.
    """

    needs = 1.0  # the share of a window that speech must fill before a poor result is worth a request for help

    def scan(self, piece: Slice, expected: Floats, without: Floats = NOWHERE) -> Evidence | None:
        """Of one slice, with the (n, 3) `expected` places tried too. None if a slice is too short to locate."""
        return None

    def evidence(self, sound: Sound, without: Floats = NOWHERE) -> Evidence | None:
        """Of all the sound together. None if it holds nothing to locate."""
        return None

    def recall(self, evidence: Evidence, time: float) -> Evidence:
        """Its own evidence of an earlier sound, from where the rig is at `time`."""
        return evidence
