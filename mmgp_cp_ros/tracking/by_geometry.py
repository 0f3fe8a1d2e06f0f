"""Follow talkers through the slices' delays.

Each slice is won by one talker, so a second person shows in the slices that they win, and an echo never does. Somebody
who stands is located from all their slices together, as the calibration was. A walker is located by their track.
"""

from collections import deque
from collections.abc import Sequence
from dataclasses import replace
from itertools import islice

import numpy as np

from mmgp_cp_ros.features.slices import added
from mmgp_cp_ros.model.fix import Fix
from mmgp_cp_ros.model.geometric import Locator
from mmgp_cp_ros.model.model import Finding, Hearing, Model
from mmgp_cp_ros.tracking.rig_monitor import RigMonitor
from mmgp_cp_ros.tracking.roster import BEARS_OUT, NEEDS_NO_SECOND, Roster
from mmgp_cp_ros.tracking.speech import Heard
from mmgp_cp_ros.tracking.track import PACE, Moved, Track

# Set for the fewest gross errors of callers and walkers in the tuning rooms.
LOUD = 3.0  # level below which a slice starts no track, since a fan can win it
SUPPORT = 2.0  # score at which a slice bears a place out
SUPPORT_SHARE = 0.6  # or this share of its own best score, if it has a sure place
UNSUPPORTED_FOR = 0.45  # s of speech that do not, after which the talker may have left
FIRST_STEPS, ENOUGH_SLICES = 2, 3  # a walk is doubted for so many fixes, if there are so many slices to go by
STILL_SHARE = 0.65  # of a slice's best score, which the place of somebody who stands reaches
UNSEEN_PACE = 0.3  # m/s, the standard deviation for somebody who is not yet known to stand or to walk


class ByGeometry:
    def __init__(self, model: Model, locator: Locator, roster: Roster) -> None:
        self._model, self._locator, self._roster = model, locator, roster
        self._fixes: deque[Fix] = deque(maxlen=8)  # of the latest slices
        self.monitor = RigMonitor(locator, model.settings)

    def attribute(self, heard: Heard, hearing: Hearing) -> None:
        """Fix one slice, and give it to a talker if it clearly is theirs."""
        piece = heard.slice
        hints = self._roster.hints(piece.centre)
        heard.fix = self._locator.fix(piece.correlations, hearing.links, self.monitor.state.slowness, hints)
        assigned = self._roster.assign(heard.fix, piece.centre, may_be_new=piece.levels.max() > LOUD)
        earlier = list(self._fixes)
        self._fixes.append(heard.fix)
        if assigned is not None:
            track, chosen = assigned
            # Somebody new may have been the runner-up in the slices before.
            track.confirmed = track.confirmed or any(fix.score_at(track.place) > BEARS_OUT for fix in earlier)
            heard.talker, heard.is_clear, track.last_heard = track.id, chosen.score > NEEDS_NO_SECOND, heard.last
            if track.finding is None or not track.stands:
                track.finding = self._model.examine_fix(chosen, hearing)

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
        sound = added([one.slice.correlations for one in heard])
        hints = None if track is None or whole else track.place[None]
        fix = self._locator.fix(sound, hearing.links, self.monitor.state.slowness, hints)
        if track is not None and track.stands:  # its slices agree, which rules out the other places
            near = np.flatnonzero(fix.near(track.place))
            fix = fix.only(int(near[0])) if len(near) else fix
        finding = self._model.examine_fix(fix, hearing)
        if whole:
            self.monitor.add(sound, fix, self._locator.oddity(fix))

        last, is_repeated = _support(fix, heard)
        track = self._roster.at(fix.place, last) if fix.is_sure else None
        if track is not None and not track.walks:
            track.stand(fix.place)
            track.finding, track.confirmed = finding, True
            track.last_heard = max(track.last_heard, min(heard[-1].last, last + UNSUPPORTED_FOR))
        # One moment does not show that they stand, and later speech from elsewhere may show that they left.
        spread = PACE * max(heard[-1].slice.centre - last - UNSUPPORTED_FOR, 0)
        if not is_repeated and not (track is not None and track.stands):
            spread = max(spread, UNSEEN_PACE * (min(time, heard[-1].last) - last))
        if spread > 0 and finding.scores is not None:
            finding = replace(finding, scores=Moved(finding.scores, finding.scores.estimate, spread))
        return self.monitor.judged(finding), track

    def _doubt_walk(self, track: Track, heard: Sequence[Heard], hearing: Hearing) -> None:
        """Stop the track if one place explains most of its slices, to the end."""
        fixed = [(one.slice.centre, one.fix) for one in heard if one.fix is not None]
        if len(fixed) < ENOUGH_SLICES:
            return
        sound = added([one.slice.correlations for one in heard])
        fix = self._locator.fix(sound, hearing.links, self.monitor.state.slowness)
        times = [time for time, own in fixed if own.score_at(fix.place) > STILL_SHARE * own.score]
        if fix.is_sure and len(times) > max(2, len(fixed) / 2) and times[-1] > fixed[-1][0] - UNSUPPORTED_FOR:
            track.never_walked(fix.place)


def _support(fix: Fix, heard: Sequence[Heard]) -> tuple[float, bool]:
    """The time of the last recent slice that bears the fix out, and whether an earlier one does too."""
    fixed = [(one.slice.centre, one.fix) for one in reversed(heard) if one.fix is not None]
    times = (
        time
        for time, own in fixed
        if own.score_at(fix.place) >= (SUPPORT_SHARE * own.score if own.is_sure else SUPPORT)
    )
    latest = list(islice(times, 2))
    return (latest[0], len(latest) > 1) if latest else (heard[len(heard) // 2].slice.centre, True)
