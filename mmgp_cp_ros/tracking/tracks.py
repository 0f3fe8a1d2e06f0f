"""The sources that are known, and which of them a sound belongs to, by probabilistic data association.

Each source keeps every explanation as a component of its belief. Only the likeliest is credited with the sound, so
that two tracks of one talker do not both live on.
"""

import math
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from itertools import count

import numpy as np

from mmgp_cp_ros import limits
from mmgp_cp_ros.features.slices import Slice
from mmgp_cp_ros.rigs.evidence import SAME_TALKER, Evidence
from mmgp_cp_ros.support.memo import remembered
from mmgp_cp_ros.support.mixture import Mixture, joined
from mmgp_cp_ros.support.numeric import Floats
from mmgp_cp_ros.tracking.motion import born, corrected, predicted, standing, walks
from mmgp_cp_ros.tracking.settings import TrackerSettings

NEGLIGIBLE = 0.02  # share of a sound, which neither changes a track nor starts one
COMPONENTS = 10  # of a belief


@dataclass(eq=False)
class Track:
    belief: Mixture  # as of `time`; see motion.py
    time: float  # s
    existence: float  # the probability that it is not clutter
    voice: float  # the probability that it is a voice
    last_heard: float  # s
    id: int = 0  # until its speech has been located
    was_steady: bool = False  # when it was last heard with no voice
    walked_until: float = -math.inf  # s; the last slice at which it clearly walked
    sighting: Evidence | None = None  # of the latest slice that showed its place
    evidence: Evidence | None = None  # of its latest speech, pooled
    pooled: tuple[Slice, ...] = ()  # behind that
    called: Evidence | None = None  # the same, of its latest whole utterance
    called_until: float = -math.inf  # s; the end of that

    @property
    def place(self) -> Floats:
        return np.asarray(self.belief.means[self.belief.weights.argmax(), :3])

    @property
    def walking(self) -> float:
        """The probability of that."""
        return _walking(self.belief)

    def ahead(self, time: float, settings: TrackerSettings, standing: float = 1.0) -> Mixture:
        """Its belief at a time within the same speech, given a further likelihood ratio for having stood."""
        return _ahead(self.belief, min(max(time - self.time, 0), settings.lost), standing, settings)

    def weigh_voice(self, likelihood_ratio: float) -> None:
        weight = self.voice * likelihood_ratio
        self.voice = max(weight / (weight + 1 - self.voice), 1e-30)


@remembered
def _ahead(belief: Mixture, seconds: float, standing: float, settings: TrackerSettings) -> Mixture:
    belief = belief.scaled(np.where(walks(belief), 1 / standing, 1)).normalized()
    return predicted(belief, np.full(len(belief.weights), seconds), settings)[0]


@remembered
def _walking(belief: Mixture) -> float:
    return float(belief.weights @ walks(belief))


@dataclass(frozen=True, eq=False)
class Explanation:
    track: Track | None  # None for a new source
    prior: Mixture | None
    posterior: Mixture  # its weights add up to the probability that the evidence shows this source

    @property
    def share(self) -> float:
        return float(self.posterior.weights.sum())


class Tracks:
    def __init__(self, settings: TrackerSettings) -> None:
        self._settings, self._ids, self._tracks = settings, count(1), list[Track]()

    def __iter__(self) -> Iterator[Track]:
        return iter(self._tracks)

    def recent(self, time: float) -> list[Track]:
        return [track for track in self if time - track.last_heard <= self._settings.listed]

    def expected(self, time: float) -> Floats:
        """(n, 3) where the recent sources would be."""
        states = [(one.belief.means[one.belief.weights.argmax()], time - one.time) for one in self.recent(time)]
        return np.array([state[:3] + np.append(state[3:], 0) * ahead for state, ahead in states]).reshape(-1, 3)

    def associate(self, evidence: Evidence, time: float, besides: Collection[Track] = ()) -> Track | None:
        """Take in a slice's evidence. Returns the source that it shows, or None if it is more likely clutter."""
        # A second search replaces the guesses that the first made from the same slice.
        self._tracks = [one for one in self if one in besides or one.last_heard != time]
        if not (explanations := self._explain(evidence, time, besides)):
            return None
        best, shown = explanations[0], joined([one.posterior for one in explanations])
        if shown.weights.sum() <= 0.5:
            for one in explanations:
                self._update(one, time)
            return None
        # A new source may yet be a known one who has walked there, and a known one may hide a new one.
        track = self._update(best if best.track else Explanation(None, None, shown), time)
        for one in explanations[1:]:
            if one.track is None:
                self._update(one, time)
        self._credit(track, time, best.share if best.track else 0.0)
        if evidence.is_sure and np.hypot(*(evidence.place - track.place)[:2]) < SAME_TALKER:
            track.sighting = evidence
        return track

    def pool(self, evidence: Evidence, sources: Collection[Track], start: float, end: float) -> Track | None:
        """Take in the evidence of the slices between two times together, which single ones gave to `sources`.

        It is where its source is if they stand. Returns that source, or None if it is too vague to tell.
        """
        if not evidence.is_sure:
            return None
        settings, places = self._settings, evidence.mixture.heaviest(COMPONENTS).normalized()
        known = next((one.track for one in self._explain(evidence, end)), None)
        if known is not None and known in sources:
            track, walking = known, known.belief.take(walks(known.belief))
            track.belief = joined([standing(places, settings).scaled(1 - track.walking), walking])
        else:
            belief = born(places, settings)
            belief = belief.scaled(np.where(walks(belief), settings.adds_up, 1)).normalized()
            track = known or self._start(belief, end, 1.0)
            track.belief, track.time = belief, (start + end) / 2
        self._credit(track, end, 1.0)
        return track

    def name(self, track: Track) -> None:
        track.id = track.id or next(self._ids)

    def forget(self, now: float = math.inf) -> None:
        """Those that have long been silent, or by default all. Ids are not given again."""
        kept = sorted((one for one in self if self._lasts(one, now)), key=lambda one: self.activity(one, now))
        self._tracks = kept[-limits.MAX_TALKERS :]

    def _explain(self, evidence: Evidence, time: float, besides: Collection[Track] = ()) -> list[Explanation]:
        """The likeliest first. What their shares lack of 1 is the probability of clutter."""
        settings, tracks = self._settings, [track for track in self if track not in besides]
        activities = np.array([self.activity(track, time) for track in tracks])
        clutter = activities.sum() + sum(self.activity(track, time) for track in besides) + settings.birth
        new = settings.birth * evidence.odds.sum()
        total, explanations = clutter + new, []
        if tracks:
            owners = np.repeat(range(len(tracks)), [len(track.belief.weights) for track in tracks])
            ahead = np.array([max(time - track.time, 0) for track in tracks])[owners]
            prior, rows = predicted(joined([track.belief for track in tracks]), ahead, settings)
            owners = owners[rows]
            posterior, rows = corrected(prior.scaled(activities[owners]), evidence, settings)
            total += posterior.weights.sum()
            for index in np.flatnonzero(np.bincount(owners[rows], posterior.weights) > NEGLIGIBLE * total):
                own = prior.take(owners == index), posterior.take(owners[rows] == index).scaled(1 / total)
                explanations.append(Explanation(tracks[index], *own))
        if new > NEGLIGIBLE * total:
            places = evidence.mixture.heaviest(COMPONENTS).scaled(settings.birth / total)
            explanations.append(Explanation(None, None, born(places, settings)))
        return sorted(explanations, key=lambda one: -one.share)

    def _update(self, explanation: Explanation, time: float) -> Track:
        missed = [explanation.prior.scaled(1 - explanation.share)] if explanation.prior else []
        belief = joined([*missed, explanation.posterior])
        belief = belief.condensed(COMPONENTS, walks(belief)).normalized()
        track = explanation.track or self._start(belief, time, explanation.share)
        track.belief, track.time = belief, time
        return track

    def _start(self, belief: Mixture, time: float, existence: float) -> Track:
        self._tracks.append(Track(belief, time, existence, self._settings.voice, time))
        return self._tracks[-1]

    def _credit(self, track: Track, time: float, share: float) -> None:
        settings = self._settings
        rate = settings.machine_changes if track.was_steady else settings.changes
        kept = math.exp(-rate * max(time - track.last_heard - settings.pause, 0))
        track.voice = kept * track.voice + (1 - kept) * settings.voice
        track.existence, track.last_heard = 1 - (1 - track.existence) * (1 - share), max(time, track.last_heard)
        if track.walking > settings.confirmed:
            track.walked_until = track.time

    def activity(self, track: Track, time: float) -> float:
        """The odds that it is heard next, against a source that was just heard."""
        fading = math.exp(-max(time - track.last_heard, 0) / self._settings.memory)
        return track.existence * (fading + self._settings.resumes)

    def _lasts(self, track: Track, now: float) -> bool:
        settings = self._settings
        if track.walking > 0.5 or track.existence < 0.5:
            return now - track.last_heard <= settings.lost
        return now - track.last_heard <= (settings.remembered if track.id else settings.listed)
