"""What one sound's delays say about where it came from, before any calibration of the width.

A candidate's probability is proportional to exp(score). That, the score of "somewhere else" and the spreads were fitted
to 4,700 sounds in the tuning rooms: 6 to 10 microphones, 0.25 to 2 s, 15 to -5 dB.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from mmgp_cp_ros.numeric import Floats
from mmgp_cp_ros.survey.arrivals import Arrivals
from mmgp_cp_ros.survey.curves import Curves
from mmgp_cp_ros.survey.search import Candidates, Search

ELSEWHERE, ELSEWHERE_LINKS, ELSEWHERE_SLOPE = 7.6, 45, 1.2  # its score, at so many links; it rises as they get fewer
# Peaks above NOISE_PEAK standard deviations come from somewhere, so the true place must explain this share of that.
# It keeps a rig whose channels are mixed up from being sure of a place that fits a few of them.
UNEXPLAINED, NOISE_PEAK = 0.7, 5.0
FEW_LINKS_DOUBT = 0.35  # with few microphones, an echo can stand in for the direct path and leave no trace
SPREAD_SCORE, SPREAD_RANGE = 80.0, (3.0, 15.0)  # true spreads are this over the score, times what the peaks suggest
LEFT_OUT = 1.5  # times the miss rate: the probability that a box may leave out. Most boxes leave out none.
SPREADS = 1.5  # on each side of a candidate
SAME_PLACE = 0.08  # m
SAME_TALKER = 0.35  # m; two heads are not closer
SURE = 0.8  # probability at which a fix is acted on


@dataclass(frozen=True, eq=False)
class Fix:
    search: Search
    curves: Curves  # upright
    links: NDArray[np.intp]  # their indices into FeatureSettings.links
    candidates: Candidates
    highest: float  # the score of a place that met every link's highest peak
    certain: bool = False  # other evidence has ruled out "somewhere else"

    @property
    def place(self) -> Floats:
        return np.asarray(self.candidates.places[0])

    @property
    def score(self) -> float:
        return float(self.candidates.scores[0])

    @cached_property
    def odds(self) -> Floats:
        """(k,) of each candidate against "somewhere else". One that repeats a better one has none."""
        places = self.candidates.places[:, :2]
        repeats = np.tril(np.abs(places[:, None] - places).max(axis=2) < SAME_PLACE, -1).any(axis=1)
        elsewhere = ELSEWHERE - ELSEWHERE_SLOPE * np.log(len(self.links) / ELSEWHERE_LINKS)
        elsewhere += UNEXPLAINED * max(self.highest - NOISE_PEAK * np.sqrt(len(self.links)), 0)
        doubt = max(ELSEWHERE_LINKS / len(self.links), 1) ** FEW_LINKS_DOUBT
        return np.asarray(np.exp(np.minimum((self.candidates.scores - elsewhere) / doubt, 200)) * ~repeats)

    @cached_property
    def probabilities(self) -> Floats:
        return np.asarray(self.odds / ((not self.certain) + self.odds.sum()))

    @cached_property
    def spreads(self) -> Floats:
        """(k, 3) standard deviations, in metres."""
        factors = np.clip(SPREAD_SCORE / np.maximum(self.candidates.scores, 1), *SPREAD_RANGE)
        return np.asarray(np.minimum(self.candidates.spreads * factors[:, None], 0.3))

    @cached_property
    def arrivals(self) -> Arrivals:
        return self.search.arrivals(self.curves, self.place)

    def only(self, index: int) -> "Fix":
        """With one candidate taken to be right."""
        return replace(self, candidates=self.candidates.take(np.array([index])), certain=True)

    def score_at(self, place: Floats) -> float:
        return self.search.score_at(self.curves, place)

    def near(self, place: Floats) -> NDArray[np.bool_]:
        """(k,) which candidates would be the same talker as one at `place`."""
        return np.asarray(np.hypot(*(self.candidates.places - place)[:, :2].T) < SAME_TALKER)

    @cached_property
    def is_sure(self) -> bool:
        return bool(self.probabilities[self.near(self.place)].sum() > SURE)

    def box(self, miss_rate: float) -> Floats:
        """(2, 3) lower and upper ends around the places that cannot be ruled out; all the region if that is so."""
        enough = int(np.searchsorted(self.probabilities.cumsum(), 1 - min(LEFT_OUT * miss_rate, 0.5))) + 1
        places, reach = self.candidates.places[:enough], SPREADS * self.spreads[:enough]
        if enough > len(self.odds):
            places, reach = np.vstack([self.place, self.search.region.extent.T]), np.zeros(3)
        return np.array([(places - reach).min(axis=0), (places + reach).max(axis=0)])
