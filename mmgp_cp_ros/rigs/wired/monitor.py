"""Notice what has changed in the rig, from recent utterances at several places. `refit` uses it too."""

from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import islice

import numpy as np

from mmgp_cp_ros.conformal.p_values import DOUBTED, LOST, cusum
from mmgp_cp_ros.features.slices import Correlations
from mmgp_cp_ros.rigs.health import Health
from mmgp_cp_ros.rigs.wired.adjustment import Sounds
from mmgp_cp_ros.rigs.wired.gcc import Gcc, Peaks
from mmgp_cp_ros.rigs.wired.geometry import Ends
from mmgp_cp_ros.rigs.wired.review import Review
from mmgp_cp_ros.rigs.wired.search import Search
from mmgp_cp_ros.rigs.wired.survey import Survey
from mmgp_cp_ros.rigs.wired.timing_review import KEPT, TimedSound, TimingReview
from mmgp_cp_ros.support.numeric import Floats

PLACES, ENOUGH_PLACES = 12, 7  # the latest that are kept, and that a review needs
APART = 0.3  # m; a nearer utterance replaces the earlier one
REVIEW_EVERY = 3  # utterances
TIMING_STEPS = 2  # in a window; until its verdict, a wrong timing gives wrong places
SCRAMBLED = "the delays no longer fit the survey; check the channels' order and cables, and that they share one clock"


class Monitor:
    def __init__(
        self,
        survey: Survey,
        ends: Ends,
        search: Callable[[], Search],
        mouth_height: float,
        sample_rate: int,
        places: int = PLACES,
    ) -> None:
        """`ends` has a row for each of the settings' links, and `search` gives one on all of the survey's."""
        self._survey, self._ends = survey, ends[survey.links]
        self._height, self._rate = mouth_height, sample_rate
        self._heard: deque[tuple[Floats, Peaks, frozenset[int]]] = deque(maxlen=places)
        self._untimed: deque[TimedSound] = deque(maxlen=KEPT)
        self._review = Review(survey.current, survey.tolerance, sample_rate)
        self._timing_review = TimingReview(self._review, self._ends, search, mouth_height, survey.tolerance)
        self._misfit = 0.0
        self._reviewed, self.timing, self._unreviewed = Health(), Health(), 0
        self._work: Iterator[None] = iter(())
        self._timing_work: Iterator[None] = iter(())

    @property
    def health(self) -> Health:
        if self.timing.lost:
            return self.timing
        lost = self._reviewed.lost or SCRAMBLED * (self._misfit >= LOST)
        faults, timing = {**self._reviewed.faults, **self.timing.faults}, self._timing_review
        is_doubted = self._misfit >= DOUBTED or (timing.is_doubted and not faults)
        return replace(self._reviewed, faults=faults, lost=lost, fits_rate=timing.fits_rate, is_doubted=is_doubted)

    @property
    def has_verdict(self) -> bool:
        return len(self._heard) >= ENOUGH_PLACES

    def interrupt(self) -> None:
        """The input broke off, and may come back at another rate. What it held before no longer vouches for that."""
        self._untimed.clear()
        self._timing_work, self._timing_review.fits_rate = iter(()), False

    def count(self, fit: float) -> None:
        """The p-value of how well an utterance fits its place."""
        self._misfit = cusum(self._misfit, fit)

    def add(self, sound: Correlations, place: Floats, is_sure: bool, time: float) -> None:
        """An utterance of somebody who stood, its likeliest place, and its time in seconds."""
        links = self._survey.links
        gcc = Gcc.of(sound, links, self._rate)
        peaks = Peaks.of(gcc)
        self._untimed.append(TimedSound(time, gcc, peaks, place))
        if not is_sure:
            return
        present = np.isin(links, np.compress(sound.scales > 0, sound.links))
        others = [one for one in self._heard if np.hypot(*(one[0] - place)[:2]) > APART]
        channels = frozenset(self._ends[present].ravel().tolist())
        self._heard = deque([*others, (place, peaks, channels)], self._heard.maxlen)
        self._unreviewed += 1

    def work(self) -> bool:
        """Do a few milliseconds of each review that is going on or is due. Returns whether any was."""
        is_timing = bool(list(islice(self._timing_work, TIMING_STEPS)))
        if not is_timing and self._untimed:
            self._timing_work, is_timing = self._review_timing(self._untimed.popleft()), True
        is_reviewing = bool(list(islice(self._work, 1)))
        if not is_reviewing and self.has_verdict and self._unreviewed >= REVIEW_EVERY and not self.timing.lost:
            self._work, self._unreviewed, is_reviewing = self._review_microphones(), 0, True
        return is_timing or is_reviewing

    def _review_timing(self, utterance: TimedSound) -> Iterator[None]:
        timed = yield from self._timing_review.hear(utterance, self._reviewed.air)
        if timed != self.timing:  # what was blamed on the microphones is reviewed again, and stands until then
            if self.timing.lost:
                self._heard.clear()
            self.timing, self._misfit, self._unreviewed, self._work = timed, 0.0, REVIEW_EVERY, iter(())

    def _review_microphones(self) -> Iterator[None]:
        places, peaks, channels = zip(*self._heard, strict=True)
        sounds = Sounds.unlabelled(Peaks.stacked(peaks), self._ends, np.array(places), self._height)
        # A channel that is dead or not arriving is named as that, by the screening.
        absent = set(self._ends.ravel().tolist()) - frozenset.intersection(*channels)
        sounds = sounds.without([*absent, *self.timing.faults])
        if len(sounds.ends):
            found = yield from self._review.health(sounds, np.array(places), self._reviewed)
            self._misfit *= found.faults.keys() <= self._reviewed.faults.keys()  # or else they are explained
            self._reviewed = found
            yield
