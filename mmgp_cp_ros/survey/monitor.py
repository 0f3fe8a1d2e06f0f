"""Notice what has changed in the rig, from recent utterances at several places. `refit` uses it too."""

from collections import deque
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from mmgp_cp_ros.features.slices import Correlations
from mmgp_cp_ros.numeric import Floats
from mmgp_cp_ros.survey.adjustment import Sounds
from mmgp_cp_ros.survey.curves import Curves, Peaks, stack_peaks
from mmgp_cp_ros.survey.geometry import Ends
from mmgp_cp_ros.survey.review import review
from mmgp_cp_ros.survey.rig import Health, Rig
from mmgp_cp_ros.survey.survey import Survey

PLACES, ENOUGH_PLACES = 12, 7  # the latest that are kept, and that a review needs
APART = 0.3  # m; a nearer utterance replaces the earlier one
REVIEW_EVERY = 3  # utterances
MISFITS = 3  # more utterances that fit no place than that fit one, at which no place is trusted
SCRAMBLED = "the delays no longer fit the survey; check the channels' order and cables"


class Monitor:
    def __init__(
        self, rig: Rig, survey: Survey, ends: Ends, mouth_height: float, sample_rate: int, places: int = PLACES
    ) -> None:
        """`ends` has a row for each of the settings' links."""
        self._rig, self._survey, self._ends = rig, survey, ends[survey.links]
        self._height, self._rate = mouth_height, sample_rate
        self._heard: deque[tuple[Floats, Peaks, frozenset[int]]] = deque(maxlen=places)
        self._misfits = 0
        self._reviewed, self._unreviewed = Health(), 0
        self._work: Iterator[Health | None] = iter(())

    @property
    def health(self) -> Health:
        return replace(self._reviewed, lost=SCRAMBLED) if self._misfits >= MISFITS else self._reviewed

    @property
    def has_verdict(self) -> bool:
        return len(self._heard) >= ENOUGH_PLACES

    def count(self, fits: bool) -> None:
        """An utterance that clearly fits some place, or clearly none. This is a CUSUM test."""
        self._misfits = int(np.clip(self._misfits + (-1 if fits else 1), 0, 2 * MISFITS))

    def add(self, sound: Correlations, place: Floats) -> None:
        """An utterance of somebody who stood at a clear place."""
        links = self._survey.links
        present = np.isin(links, np.compress(sound.scales > 0, sound.links))
        peaks = Peaks.of(Curves.of(sound, links, self._rate))
        others = [one for one in self._heard if np.hypot(*(one[0] - place)[:2]) > APART]
        self._heard = deque(
            [*others, (place, peaks, frozenset(self._ends[present].ravel().tolist()))], self._heard.maxlen
        )
        self._unreviewed += 1

    def work(self) -> bool:
        """Do a few milliseconds of a review, if one is going on or is due. Returns whether one was."""
        step = next(self._work, False)
        if step is False and self.has_verdict and self._unreviewed >= REVIEW_EVERY:
            self._work, self._unreviewed, step = self._review(), 0, None
        if isinstance(step, Health):
            self._misfits *= step.faults.keys() <= self._reviewed.faults.keys()  # or else they are explained
            self._reviewed = step
        return step is not False

    def _review(self) -> Iterator[Health | None]:
        places, peaks, channels = zip(*self._heard, strict=True)
        sounds = Sounds.unlabelled(stack_peaks(list(peaks)), self._ends, np.array(places), self._height)
        # A channel that is dead or not arriving is named as that, by the screening.
        sounds = sounds.without(list(set(self._ends.ravel().tolist()) - frozenset.intersection(*channels)))
        if len(sounds.ends):
            yield from review(sounds, np.array(places), self._rig, self._reviewed, self._survey.tolerance, self._rate)
