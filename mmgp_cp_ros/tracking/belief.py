"""What the tracker of talkers hands to the locator and then to the conformal stage."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from mmgp_cp_ros.features.slices import Slice
from mmgp_cp_ros.rigs.evidence import NOWHERE, Evidence
from mmgp_cp_ros.support.mixture import Mixture
from mmgp_cp_ros.support.numeric import Floats
from mmgp_cp_ros.tracking.people import Seen
from mmgp_cp_ros.tracking.speech import Heard
from mmgp_cp_ros.tracking.tracks import Track


@dataclass(frozen=True, eq=False)
class Turn:
    """What one talker said, or has said so far."""

    start: float  # s
    end: float
    track: Track | None  # None where no slice alone showed who it was
    speech: tuple[Heard, ...]  # in which any rival for being the talker was heard
    slices: tuple[Slice, ...]  # those that were spoken from one place, the last
    others: tuple[Track, ...]  # the sources to leave out of them


class Alternatives(NamedTuple):
    """To standing where the pooled evidence says; see Belief. A silent talker's stay the same."""

    standing: float
    otherwise: Mixture | None
    walks: bool


@dataclass(frozen=True, eq=False)
class Belief:
    """Where one talker is: standing where the pooled evidence says, or else somewhere in a mixture."""

    evidence: Evidence
    start: float = 0.0  # s; of the speech that it rests on
    end: float = 0.0
    talker: int = 0  # an id, or 0 where the place is too uncertain to say
    standing: float = 1.0  # the probability that the evidence holds
    otherwise: Mixture | None = None  # they walk, or are another source. Its weights are probabilities.
    velocity: Floats = field(default_factory=lambda: np.zeros(3))  # m/s
    shuffle: float = 0.0  # m: the standard deviation of how far they have moved in silence since
    is_partial: bool = False  # the speech is beginning or ending, so there is less of it than the locator needs
    ignored: float = 0.0  # the probability that it came from an ignored box
    is_voice: bool = True  # or else the source has also been heard when nobody spoke
    slices: tuple[Slice, ...] = ()  # behind the evidence
    without: Floats = field(default_factory=NOWHERE.copy)  # the places of the sources that were left out of them
    seen: Seen | None = None  # the people who may be the talker

    @property
    def is_ignored(self) -> bool:
        return self.ignored > 0.5

    @property
    def stands(self) -> bool:
        return self.standing > 0.5

    @property
    def alternatives(self) -> Alternatives:
        return Alternatives(self.standing, self.otherwise, bool(self.velocity.any()))


@dataclass(frozen=True)
class Beliefs:
    """All that is believed at the end of one window."""

    source: Belief | None  # about whoever is speaking
    talkers: tuple[Belief, ...]
    utterances: tuple[Belief, ...]


def longest(utterances: Iterable[Belief]) -> Belief | None:
    """The one that stands for a take."""
    return max(utterances, key=lambda belief: belief.end - belief.start, default=None)
