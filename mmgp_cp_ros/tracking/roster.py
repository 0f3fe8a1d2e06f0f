"""The talkers that are known, and which of them a fix belongs to."""

from itertools import count

import numpy as np

from mmgp_cp_ros import limits
from mmgp_cp_ros.model.fix import SAME_TALKER, SURE, Fix
from mmgp_cp_ros.numeric import Floats
from mmgp_cp_ros.tracking.track import Track

LISTED = 8.0  # s for which somebody who stood is listed after they were heard
TALKING = 0.6  # s for which somebody is taken to talk on; longer than the gap that one lost slice leaves
LOST = 1.5  # s after which a silent walker is forgotten
TENTATIVE = 4.0  # s for which a place that only one slice has named waits for a second
REMEMBERED = 600.0  # s for which a place keeps its id
YOUNG = 8  # fixes, up to which a walker may turn out to be somebody known
FASTEST = 2.0  # m/s
# A fix's odds assume a talker anywhere. These are the factors for one where a track expects them, and for a newcomer.
# They were set for the fewest gross errors of callers and walkers in the tuning rooms.
AT_STILL_TRACK, AT_WALKING_TRACK, TURNED, NEWCOMER = 60.0, 30.0, 0.4, 0.3
HEIGHT_ERROR = 0.3  # m; a ghost beside a talker is mostly at another height
BEARS_OUT = 9.0  # score at which a slice that somebody else won confirms a place
WEAK_SCORE = 7.0  # at which a slice's fix is 0.1 m off
NEEDS_NO_SECOND = 13.0  # score; a weaker fix may be a ghost, and waits for another


class Roster:
    def __init__(self) -> None:
        self.tracks: list[Track] = []
        self._ids = count(1)

    def get(self, number: int) -> Track | None:
        return next((track for track in self.tracks if track.id == number), None)

    @property
    def confirmed(self) -> set[int]:
        return {track.id for track in self.tracks if track.confirmed}

    def listed(self, now: float) -> list[Track]:
        return [track for track in self.tracks if track.confirmed and now - track.last_heard <= LISTED]

    def forget(self, now: float) -> None:
        self.tracks = [
            track
            for track in self.tracks
            if now - track.last_heard <= (LOST if track.walks else REMEMBERED if track.confirmed else TENTATIVE)
        ]

    def forget_newcomers(self, place: Floats, reach: float) -> None:
        """Those near there whom only one slice has named."""
        self.tracks = [track for track in self.tracks if track.fixes > 1 or apart(track.place, place) >= reach]

    def hints(self, now: float) -> Floats | None:
        """(k, 3) where the listed talkers are expected."""
        places = [track.predicted(now)[0] for track in self.tracks if now - track.last_heard <= LISTED]
        return np.array(places) if places else None

    def has_one_still_talker(self, now: float) -> bool:
        return [track.stands for track in self.tracks if now - track.last_heard <= TALKING] == [True]

    def at(self, place: Floats, time: float, spread: float = 0.0, reach: float = SAME_TALKER) -> Track:
        """Whoever is within `reach` of there, or somebody new."""
        nearest = min(self.tracks, key=lambda track: apart(track.predicted(time)[0], place), default=None)
        if nearest is not None and apart(nearest.predicted(time)[0], place) < reach:
            return nearest
        if len(self.tracks) >= limits.MAX_TALKERS:
            self.tracks.remove(min(self.tracks, key=lambda track: track.last_heard))
        self.tracks.append(Track(next(self._ids), time, place, spread))
        return self.tracks[-1]

    def assign(self, fix: Fix, time: float, may_be_new: bool) -> tuple[Track, Fix] | None:
        """Update the track that a slice's fix belongs to. Returns it and the candidate; None if that is unsure."""
        for track in self.tracks:
            track.confirmed = track.confirmed or (track.time < time and fix.score_at(track.place) > BEARS_OUT)
        places = fix.candidates.places
        recent = [track for track in self.tracks if time - track.last_heard <= LISTED]
        factors = np.array([*(_expectation(track, places, time) for track in recent), np.full(len(places), NEWCOMER)])
        weights = factors * fix.odds
        row, best = np.unravel_index(weights.argmax(), weights.shape)
        alike = fix.near(places[best])
        is_new = row == len(recent)
        if weights[:, alike].sum() < SURE * (weights.sum() + (not fix.certain)) or (is_new and not may_be_new):
            return None
        chosen = fix.only(int(best))
        spread = max(float(chosen.spreads[0, :2].max()), (WEAK_SCORE / max(chosen.score, 1)) ** 2 * 0.1)
        track = self.at(chosen.place, time, spread) if is_new else recent[row]
        if is_new and track.fixes > 1 and time - track.last_heard < LOST and chosen.score < NEEDS_NO_SECOND:
            return None  # beside somebody, and yet not where they were expected
        if time - track.last_heard > LOST and apart(track.place, chosen.place) < SAME_TALKER:
            track = self._renewed(track, time, chosen.place, spread)
        elif track.time < time:
            track.update(time, chosen.place, spread)
        # In somebody else's speech, one clear slice may be a knock or a motor's start.
        is_alone = all(other is track or time - other.last_heard > LOST for other in self.tracks)
        track.confirmed |= track.fixes > 1 or (is_alone and chosen.score > NEEDS_NO_SECOND)
        return self._joined(track), chosen

    def _renewed(self, track: Track, time: float, place: Floats, spread: float) -> Track:
        """After a long silence, a small step is a shuffle and not a walk."""
        fresh = Track(track.id, time, place, spread)
        fresh.confirmed = True  # it has been named twice
        self.tracks[self.tracks.index(track)] = fresh
        return fresh

    def _joined(self, track: Track) -> Track:
        """A new walker is somebody who fell silent where their path comes from."""
        if not track.walks or track.fixes > YOUNG:
            return track
        for older in self.tracks:
            silence = track.born_at - older.time
            if older.id < track.id and 0 < silence < 2 * LOST:
                origin = track.born - track.velocity * silence
                reachable = not older.stands and silence < LOST and apart(older.place, track.born) < FASTEST * silence
                if reachable or apart(older.place, origin) < SAME_TALKER + silence * np.hypot(*track.velocity[:2]) / 2:
                    self.tracks.remove(older)
                    track.id = older.id
                    break
        return track


def _expectation(track: Track, places: Floats, time: float) -> Floats:
    """(k,) by how much a track favours each of the (k, 3) places."""
    expected, spread = track.predicted(time)
    distances = np.hypot(*(places - expected)[:, :2].T)
    same_height = np.exp(-0.5 * np.square((places[:, 2] - track.place[2]) / HEIGHT_ERROR))
    still = (
        AT_STILL_TRACK
        * np.exp(-0.5 * np.square(distances / (0.04 if track.stands else 0.08)))
        * (track.fixes > 1 and not track.walks)
    )
    if track.walks or (not track.stands and time - track.time < LOST / 2):
        spread = min(np.hypot(spread, 0.08), SAME_TALKER)
        expected = AT_WALKING_TRACK * min(0.15 / spread, 1) ** 2 * np.exp(-0.5 * np.square(distances / spread))
        reach = SAME_TALKER + FASTEST * (time - track.time) if track.walks else 0.0
        return np.asarray(
            still + same_height * (expected + TURNED * (np.hypot(*(places - track.place)[:, :2].T) < reach))
        )
    setting_off = 2.0 * np.exp(-0.5 * np.square(distances / (SAME_TALKER / 1.6)))
    return np.asarray(still + same_height * setting_off)


def apart(one: Floats, other: Floats) -> float:
    return float(np.hypot(*(one - other)[:2]))
