"""Follow talkers through the slices' delays.

Each slice is won by one talker, so a second person shows in the slices that they win, and an echo never does. Somebody
who stands is located from all their slices together, as the calibration was. A walker is located by their track.
"""

from collections import deque
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from itertools import islice
from typing import NamedTuple

from mmgp_cp_ros.conformal.estimate import Status
from mmgp_cp_ros.features.slices import Correlations, Slice
from mmgp_cp_ros.model.fix import Fix
from mmgp_cp_ros.model.geometric import Locator
from mmgp_cp_ros.model.model import Finding, Hearing, Model
from mmgp_cp_ros.model.soundings import speech_in
from mmgp_cp_ros.numeric import Floats
from mmgp_cp_ros.tracking.machines import Fixer, Machines
from mmgp_cp_ros.tracking.motors import NEAR, Motors, is_start
from mmgp_cp_ros.tracking.rig_monitor import RigMonitor
from mmgp_cp_ros.tracking.roster import BEARS_OUT, NEEDS_NO_SECOND, Roster
from mmgp_cp_ros.tracking.speech import Heard
from mmgp_cp_ros.tracking.track import PACE, Moved, Track
from mmgp_cp_ros.tracking.wariness import Wariness

# Set for the fewest gross errors of callers and walkers in the tuning rooms.
LOUD = 3.0  # level below which a slice starts no track, since a fan can win it
SUPPORT, SUPPORT_SHARE = 4.5, 0.6  # score at which a slice bears a place out; and that as a share of its own best
DOUBTED_AFTER, UNSUPPORTED_FOR = 0.3, 0.45  # s of speech that do not; the talker may have left, and is no longer heard
FIRST_STEPS, ENOUGH_SLICES = 2, 3  # a walk is doubted for so many fixes, if there are so many slices to go by
STILL_SHARE = 0.65  # of a slice's best score, which the place of somebody who stands reaches
FOREIGN_SLICES, FOREIGN_SHARE = 3, 0.4  # so many unclaimed ones, where the talker's place has under this of their best
UNSEEN_PACE = 0.6  # m/s, the standard deviation for somebody who is not yet known to stand or to walk
PACE_IN_CALL = 0.3  # the same once they have finished; most who say one word stand


class _Answer(NamedTuple):
    fix: Fix
    finding: Finding
    heard: frozenset[Heard]
    hearing: Hearing
    stood: Track | None  # whom it is about, if they stood there


class ByGeometry:
    def __init__(self, model: Model, locator: Locator, roster: Roster) -> None:
        self._model, self._locator, self._roster = model, locator, roster
        self._fixes: deque[Fix] = deque(maxlen=8)  # of the latest slices
        self._answer: _Answer | None = None  # the latest
        self._wariness = Wariness(locator)
        self._motors, self._machines = Motors(), Machines()
        self._previous: Slice | None = None
        self._attributed: Heard | None = None  # the latest
        self.monitor = RigMonitor(locator, model.settings)

    def listen(self, piece: Slice, hearing: Hearing) -> Slice:
        """Take every slice, of speech or not. Returns it, or silence in its place if only machines made it."""
        unmasked = partial(self._locator.fix, links=hearing.links, slowness=self.monitor.state.slowness)
        self._note_start(piece, unmasked)
        return self._machines.listen(piece, unmasked)

    def _note_start(self, piece: Slice, fixer: Fixer) -> None:
        previous, self._previous = self._previous, piece
        if previous is None or not is_start(previous, piece) or not previous.correlations.scales.any():
            return
        fix = fixer(previous.correlations)
        if fix.is_sure:
            self._motors.add(fix.place)
            self._roster.forget_newcomers(fix.place, NEAR)
            if self._attributed is not None and self._attributed.slice is previous:
                self._attributed.disregard()

    def attribute(self, heard: Heard, hearing: Hearing) -> None:
        """Fix one slice, and give it to a talker if it clearly is theirs."""
        piece = heard.slice
        hints, likely = self._roster.hints(piece.centre), self._roster.has_one_still_talker(piece.centre)
        heard.fix = self._locator.fix(
            piece.correlations, hearing.links, self.monitor.state.slowness, hints, likely, self._machines.places
        )
        self._attributed = heard
        if self._motors.explain(heard.fix):
            heard.disregard()
            return
        assigned = self._roster.assign(heard.fix, piece.centre, may_be_new=piece.levels.max() > LOUD)
        earlier = list(self._fixes)
        self._fixes.append(heard.fix)
        if assigned is not None:
            track, chosen = assigned
            # Somebody new may have been the runner-up in the slices before.
            track.confirmed = track.confirmed or any(fix.score_at(track.place) > BEARS_OUT for fix in earlier)
            heard.talker, heard.is_clear, track.last_heard = track.id, chosen.score > NEEDS_NO_SECOND, heard.last
            if track.finding is None or not track.stands:
                track.finding = self._examine(chosen, hearing)

    def locate(
        self, track: Track | None, heard: Sequence[Heard], time: float, hearing: Hearing, whole: bool = False
    ) -> tuple[Finding, Track | None]:
        """Where the talker of these slices is at `time`, and who they are. `whole` says that they are an utterance."""
        if track is not None:
            heard = [one for one in heard if one.talker == track.id or not one.is_clear] or heard
        if track is not None and track.walks and (whole or track.steps <= FIRST_STEPS):
            self._doubt_walk(track, heard, hearing)
        if track is not None and track.finding is not None and track.finding.scores is not None and track.walks:
            bounds = track.bounds_at(track.finding.scores, time)
            return self.monitor.judged(replace(track.finding, scores=bounds)), track
        if track is not None and track.has_moved:
            heard = [one for one in heard if one.slice.end > track.still_since] or heard
        if track is None or whole or not self._still_holds(track, heard, hearing):
            self._answer = self._examined(track, heard, hearing, whole)
        assert self._answer is not None
        fix, finding = self._answer.fix, self._answer.finding
        if whole:
            self.monitor.add(_sound(heard), fix)
            self._wariness.add(fix)

        last, is_repeated = _support(fix, heard)
        track = self._roster.at(fix.place, last) if fix.is_sure else None
        if track is not None and not track.walks:
            track.stand(fix.place)
            track.finding, track.confirmed = finding, True
            track.last_heard = max(track.last_heard, min(heard[-1].last, last + UNSUPPORTED_FOR))
        # One moment does not show that they stand, and later speech from elsewhere may show that they left.
        spread = PACE * max(heard[-1].slice.centre - last - DOUBTED_AFTER, 0)
        if not is_repeated and not (track is not None and track.stands):
            spread = max(spread, (PACE_IN_CALL if whole else UNSEEN_PACE) * (min(time, heard[-1].last) - last))
        if spread > 0 and finding.scores is not None:
            finding = replace(finding, scores=Moved(finding.scores, finding.scores.estimate, spread))
        return self.monitor.judged(finding), track

    def parted(
        self, track: Track | None, turn: list[Heard], hearing: Hearing
    ) -> list[tuple[Track | None, list[Heard]]]:
        """A turn, and any speech from elsewhere at its ends: other sound can hide the pause between two calls."""
        won = [index for index, one in enumerate(turn) if track is not None and one.talker == track.id]
        if track is None or track.walks or not won:
            return [(track, turn)]
        parts: list[tuple[Track | None, list[Heard]]] = []
        for end in turn[: won[0]], turn[won[-1] + 1 :]:
            if len(end) >= FOREIGN_SLICES:
                fix = self._fix(end, hearing)
                if fix.score_at(track.place) < FOREIGN_SHARE * fix.score and not fix.near(track.place).any():
                    turn = [one for one in turn if one not in end]
                    parts += [(None, end)] * (fix.is_sure and sum(one.slice.syllable for one in end) > 1)
        return sorted([(track, turn), *parts], key=lambda part: part[1][0].first)

    def _examined(self, track: Track | None, heard: Sequence[Heard], hearing: Hearing, whole: bool) -> _Answer:
        fix = self._fix(heard, hearing, None if track is None or whole else track.place[None])
        stood = None
        if track is not None and track.stands and (near := fix.near(track.place)).any():
            fix, stood = fix.only(int(near.argmax())), track  # its slices agree, which rules out the other places
        return _Answer(fix, self._examine(fix, hearing), frozenset(heard), hearing, stood)

    def _examine(self, fix: Fix, hearing: Hearing) -> Finding:
        return self._wariness.judged(self._model.examine_fix(fix, hearing), fix)

    def _still_holds(self, track: Track, heard: Sequence[Heard], hearing: Hearing) -> bool:
        """One more slice hardly moves the clear place of somebody who stands, so every second one is waited for."""
        answer = self._answer
        if answer is None or answer.stood is not track or not track.stands or answer.fix.score < NEEDS_NO_SECOND:
            return False
        is_alike = answer.hearing.links == hearing.links and answer.hearing.note == hearing.note
        return is_alike and answer.finding.status is Status.OK and len(set(heard) - answer.heard) <= 1 < len(heard)

    def _fix(self, heard: Sequence[Heard], hearing: Hearing, hints: Floats | None = None) -> Fix:
        return self._locator.fix(
            _sound(heard), hearing.links, self.monitor.state.slowness, hints, masked=self._machines.places
        )

    def _doubt_walk(self, track: Track, heard: Sequence[Heard], hearing: Hearing) -> None:
        """Stop the track if one place explains most of its slices, to the end."""
        fixed = [(one.slice.centre, one.fix) for one in heard if one.fix is not None]
        if len(fixed) < ENOUGH_SLICES:
            return
        fix = self._fix(heard, hearing)
        times = [time for time, own in fixed if own.score_at(fix.place) > STILL_SHARE * own.score]
        if fix.is_sure and len(times) > max(2, len(fixed) / 2) and times[-1] > fixed[-1][0] - UNSUPPORTED_FOR:
            track.never_walked(fix.place)


def _sound(heard: Sequence[Heard]) -> Correlations:
    return speech_in([one.slice for one in heard])


def _support(fix: Fix, heard: Sequence[Heard]) -> tuple[float, bool]:
    """The time of the last recent slice that bears the fix out, and whether an earlier one does too."""
    fixed = [(one.slice.centre, one.fix) for one in reversed(heard) if one.fix is not None]
    times = (time for time, own in fixed if own.score_at(fix.place) >= max(SUPPORT, SUPPORT_SHARE * own.score))
    latest = list(islice(times, 2))
    return (latest[0], len(latest) > 1) if latest else (heard[len(heard) // 2].slice.centre, True)
