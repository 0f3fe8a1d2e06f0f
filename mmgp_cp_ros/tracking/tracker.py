"""The method, in order, for every rig. The nodes, the commands and the API all run `Tracker.update`.

features ─► rig ───────► tracking ─► conformal
slices      evidence     beliefs     estimates
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from mmgp_cp_ros import defaults
from mmgp_cp_ros.conformal.coverage import Coverage
from mmgp_cp_ros.conformal.drift import DriftMonitor
from mmgp_cp_ros.conformal.estimate import Requirements
from mmgp_cp_ros.conformal.predictor import IGNORED, NOBODY, Predictor
from mmgp_cp_ros.errors import InputError
from mmgp_cp_ros.features.background import ACTIVE
from mmgp_cp_ros.features.slices import Slice
from mmgp_cp_ros.features.window import WindowFeatures, check_features
from mmgp_cp_ros.rigs.array.odometry import Odometry
from mmgp_cp_ros.rigs.channel_monitor import ChannelMonitor
from mmgp_cp_ros.rigs.evidence import Evidence, Locator, Sound
from mmgp_cp_ros.rigs.health import Clock
from mmgp_cp_ros.rigs.rig import Inputs, Rig
from mmgp_cp_ros.rigs.screening import Screening
from mmgp_cp_ros.tracking.belief import Belief, Beliefs
from mmgp_cp_ros.tracking.confirmer import Confirmer
from mmgp_cp_ros.tracking.feed import Feed, Hop
from mmgp_cp_ros.tracking.ignored import IgnoredBoxes
from mmgp_cp_ros.tracking.people import People, checked_error, places_of
from mmgp_cp_ros.tracking.results import Update, Utterance
from mmgp_cp_ros.tracking.settings import TrackerSettings

if TYPE_CHECKING:
    from mmgp_cp_ros.model.model import AnyModel

INTERRUPTED = "the input broke off as this was said, so it may be old or incomplete"
DISREGARDED = "the robot is speaking"
OR_ROBOT = ", or from the robot's own place"
MOSTLY = 0.6  # of a window's slices


class Tracker:
    """`requirements`, `ignored`, `voices_only`, `label_error` and `robot` may be changed between windows.

    With `odometry`, an array's poses, positions are in the poses' frame. `people` holds where people are seen, to
    `label_error` metres on each axis. Both are on the clock of the windows' times.
    """

    def __init__(
        self,
        model: "AnyModel",
        requirements: Requirements | None = None,
        ignore: Sequence[float] = (),
        voices_only: bool = True,
        odometry: Odometry | None = None,
        people: People | None = None,
        label_error: float = defaults.LABEL_ERROR,
    ) -> None:
        if not isinstance(getattr(model, "rig", None), Rig):
            raise InputError(f"the model must be one that `fit` or `load` returned, not a {type(model).__name__}")
        if not isinstance(voices_only, bool | np.bool_):
            raise InputError(f"voices_only must be True or False, not {voices_only!r}")
        self.requirements, self.ignored = requirements or Requirements(), IgnoredBoxes(ignore)
        self.voices_only = bool(voices_only)
        self.people, self.label_error = people or People(), checked_error(label_error)
        self.robot: Sequence[float] | None = None  # its x and y in a room, where a voice is its own
        self.model, self.rig, self.state, self.drift = model, model.rig, model.rig.start(), DriftMonitor()
        self.state.follow(odometry)
        self.confirmer = Confirmer(self.rig, self.state)
        self.screening = Screening([], {}, False, False)  # of the last window, as its locator took it
        self.evidence: Evidence | None = None  # behind the latest estimate
        self.beliefs: tuple[Belief, ...] = ()  # behind the utterances that were given last
        self._feed = Feed(model.settings)
        self._inputs: Inputs | None = None  # of the last window that had a locator
        self._fault = ""  # of the last window
        self._disregarded: dict[float, float] = {}

    def update(self, features: WindowFeatures, time: float | None = None) -> Update:
        """`time` is that of the window's end, in seconds on any clock; by default its own `end`."""
        check_features(features, self.model.settings)
        self.catch_up()
        now = features.end if time is None else time
        self.state.talkers.voices_only = self.voices_only and self.rig.sound != "other"

        # The rig: which microphones work, and what locates.
        follows = self._feed.follows(features, now)
        inputs = self.state.advance(features, now, is_broken=not follows)
        cut_off = () if follows else self.finish(inputs.fault or (INTERRUPTED if now > self._feed.now else ""))
        hop = self._feed.add(features, now, inputs.screening)
        if not (hop.is_sliced or inputs.fault):
            inputs = replace(inputs, fault=self.rig.without_delays)
        self._inputs, self._fault = inputs if inputs.locator else self._inputs, inputs.fault

        # Tracking: the new slices become beliefs about talkers.
        beliefs = self._follow(replace(hop, slices=tuple(self._heard(one, inputs) for one in hop.slices)))
        is_disregarded = self._is_disregarded(now - defaults.SLICE, now)
        if is_disregarded or inputs.locator is None:
            beliefs = replace(beliefs, source=None)
        elif beliefs.source is None and not self.rig.sound:
            beliefs = replace(beliefs, source=self._test_noise(features, inputs.locator))

        # The conformal stage: each belief gets its interval and its status.
        reasons = DISREGARDED if is_disregarded else NOBODY, IGNORED + OR_ROBOT * (self.robot is not None)
        update = Predictor(self.rig, inputs, self.requirements, self.confirmer.confirmations, *reasons).conclude(
            beliefs
        )

        self.screening, self.evidence = inputs.screening, beliefs.source.evidence if beliefs.source else None
        self.beliefs = (() if follows else self.beliefs) + beliefs.utterances
        self.drift.update(update.estimate)
        self.state.observe(beliefs.utterances)
        self.confirmer.follow(zip(update.utterances, beliefs.utterances, strict=True), self.requirements, now)
        return replace(update, utterances=cut_off + update.utterances)

    def finish(self, fault: str = "") -> tuple[Utterance, ...]:
        """The input has ended: give the utterance that was going on, and forget the talkers.

        With a `fault`, which says why the input ended, that utterance is not OK.
        """
        utterances: tuple[Utterance, ...] = ()
        self.beliefs = ()
        if self._inputs is not None:
            beliefs, inputs = self._follow(self._feed.last()), replace(self._inputs, fault=fault or self._fault)
            self.beliefs = beliefs.utterances
            predictor = Predictor(self.rig, inputs, self.requirements, self.confirmer.confirmations)
            utterances = predictor.conclude(beliefs).utterances
        self.confirmer.follow(zip(utterances, self.beliefs, strict=True), self.requirements, None)
        self.state.talkers.forget()
        self._feed, self._inputs = Feed(self.model.settings), None
        return utterances

    def catch_up(self) -> None:
        """Do now what the next `update` would begin with. Its result is the same, and comes sooner."""
        self.state.work()

    def prepare(self) -> None:
        """Work out now what the next sounds would otherwise wait for. Another thread may call this."""
        inputs = self._inputs
        self.state.prepare(inputs.links if inputs else ())

    def expect(self, place: Sequence[float] | None) -> None:
        """The next utterance comes from this place: x and y, and z if that is known. It settles the devices' clocks.

        None takes that back.
        """
        self.state.expect(place)

    def confirm(self, place: Sequence[float], time: float | None = None) -> None:
        """Who spoke at `time`, or else last, stood at this x and y, to `label_error`. Later intervals learn from it.

        InputError says why it is refused. One for a call that is still going on waits for that, and if it is refused
        then, `confirmer.refusals` says why.
        """
        if time is not None and not math.isfinite(time):
            raise InputError(f"its time must be finite, not {time}")
        self.confirmer.confirm(places_of([place], "its place")[0], time, self.label_error)

    def forget_clocks(self) -> None:
        """Several devices have been opened anew, so their clocks have new offsets."""
        self.state.forget_clocks()

    def disregard(self, start: float, end: float = math.inf) -> None:
        """Take the sound between two times for the robot's own. A later call with the same `start` replaces this."""
        if not start <= end:
            raise InputError(f"a span to disregard must not end ({end:g} s) before it starts ({start:g} s)")
        spans = {**self._disregarded, start: end}
        self._disregarded = {first: last for first, last in spans.items() if last > start - TrackerSettings.longest}

    @property
    def confirmed(self) -> Coverage:
        """How often the confirmed calls were held."""
        return self.confirmer.confirmations.coverage

    @property
    def channels(self) -> ChannelMonitor:
        return self.state.channels

    @property
    def broken(self) -> str:
        """Which channels and pairs the last window did without, and why."""
        return self.rig.describe(self.screening)

    @property
    def warning(self) -> str:
        """What has changed in the rig, if anything."""
        return self.state.health.warning

    @property
    def changed_channels(self) -> tuple[int, ...]:
        return tuple(sorted(self.state.health.faults))

    @property
    def clocks(self) -> tuple[Clock, ...]:
        """Of each declared device against the first, as of the latest window. None where no clocks are compared."""
        return self.state.health.clocks

    def _follow(self, hop: Hop) -> Beliefs:
        # A robot may settle the clocks with its own voice.
        self.state.talkers.ignored = self.ignored.with_robot(None if self.state.is_expecting else self.robot)
        beliefs = self.state.talkers.follow(hop, (self._inputs and self._inputs.locator) or Locator())
        # The slices of a span that was named late have been taken for speech already.
        kept = tuple(one for one in beliefs.utterances if not self._is_disregarded(*[(one.start + one.end) / 2] * 2))
        source = beliefs.source and self._among_people(beliefs.source, hop.now)
        talkers = tuple(self._among_people(one, hop.now) for one in beliefs.talkers)
        return Beliefs(source, talkers, tuple(self._among_people(one, one.end) for one in kept))

    def _among_people(self, belief: Belief, time: float) -> Belief:
        """A belief is about `time`, but somebody who stands is where they were last heard."""
        seen = self.people.at(belief.end if belief.stands else time, self.label_error)
        return replace(belief, seen=seen) if seen else belief

    def _heard(self, piece: Slice, inputs: Inputs) -> Slice:
        return piece.silenced() if inputs.fault or self._is_disregarded(piece.start, piece.end) else piece

    def _is_disregarded(self, start: float, end: float) -> bool:
        return any(first <= end and start < last for first, last in self._disregarded.items())

    def _test_noise(self, features: WindowFeatures, locator: Locator) -> Belief | None:
        """Older model files do not say what they were calibrated with, so a window that is mostly sound is located."""
        has_sound = [one.levels.max() > ACTIVE for one in features.slices]
        if sum(has_sound) <= MOSTLY * len(has_sound):
            return None
        if (evidence := locator.evidence(Sound(features.slices, ((1.0, features),)))) is None:
            return None
        return Belief(evidence, is_partial=not all(has_sound), ignored=evidence.chance_in(self.ignored))
