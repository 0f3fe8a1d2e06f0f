"""Evidence from the delays, by the surveyed geometry.

A candidate's probability is proportional to exp(score). That, the score of "somewhere else" and the spreads are
fitted for 6 to 10 microphones, and for sounds of 0.25 to 2 s at 15 to -5 dB.

One test asks whether a sound fits its place: the conformal p-value of its earliness among the held-out takes. A low
one makes "somewhere else" likelier, and a very low one makes the sound an outlier. The monitor adds them up over calls.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from mmgp_cp_ros.conformal.intervals import Bounds, left_out
from mmgp_cp_ros.conformal.p_values import p_value
from mmgp_cp_ros.features.slices import FAINT, Correlations, Slice, pooled
from mmgp_cp_ros.rigs.evidence import NOWHERE, Evidence, Links, Locator, Outlier, Sound
from mmgp_cp_ros.rigs.region import HEIGHT_MARGIN, MARGIN
from mmgp_cp_ros.rigs.wired.gcc import Gcc
from mmgp_cp_ros.rigs.wired.retiming import NEAREST_RATE
from mmgp_cp_ros.rigs.wired.search import Arrivals, Candidates, Search, highest_score
from mmgp_cp_ros.support.numeric import Floats
from mmgp_cp_ros.support.wording import name_channels

Calibrated = Callable[["GeometricEvidence", float], Bounds]  # gives the bounds of evidence at a miss rate

SPREADS = 1.5  # on each side of a place, in its box
ELSEWHERE, ELSEWHERE_LINKS, ELSEWHERE_SLOPE = 7.6, 45, 1.2  # its score, at so many links; it rises as they get fewer
# Peaks above NOISE_PEAK standard deviations come from somewhere, so the true place must explain this share of that.
# It keeps a rig whose channels are mixed up from being sure of a place that fits a few of them.
UNEXPLAINED, NOISE_PEAK = 0.7, 5.0
FEW_LINKS_DOUBT = 0.35  # with few microphones, an echo can stand in for the direct path and leave no trace
SPREAD_SCORE, SPREAD_RANGE = 80.0, (3.0, 15.0)  # true spreads are this over the score, times what the peaks suggest
WIDEST_SPREAD = 0.3  # m
SAME_PLACE = 0.08  # m
UNRIVALLED = 4.0  # score above "somewhere else" at which an expected place saves the search of a slice
OFF_HEIGHT = 0.2  # probability; low, because the region's cost already weighs against such a place
# These four were chosen for the fewest wrong places in the tuning rooms, at a loss of 0.02 of the ordinary calls.
MISFIT, ORDINARY = 0.02, 0.2  # p-values: below the first a sound is an outlier, and below the second it is distrusted
DISTRUST = 3.0  # the power of ORDINARY / p by which the odds of "somewhere else" then rise, for a clear sound
GHOST = 6.0  # the most that this adds to its score; a wrong place of a clear sound seldom scores more
CLEAR = 25.0  # mean level, 14 dB over the background. Towards FAINT, noise explains a poor fit more and more.
BETTER = 1.1  # times the score; at the true rate the nearest others reach about 0.8, and at a wrong one about 1.5
MISTIMED = "the delays fit another sample rate better; check the rate, and that the channels share one clock"
TOO_FAINT = "the sound is too faint against the noise to fit any place"
POOR_FIT = (
    "the delays fit no place as well as the calibration's did{}; unless the voice is near the floor, "
    "check the channels' order and cables, that they share one clock, and that no microphone has moved"
)


@dataclass(frozen=True, eq=False)
class GeometricEvidence(Evidence):
    links: Links
    gains: Floats  # (3, links): how far the best place moves for a metre more of each path difference
    mirror: float | None  # m; see the locator
    extent: Floats  # (3, 2): the box around the region
    calibrated: Calibrated
    earliness: float = 0.0  # see Arrivals
    fit: float = 1.0  # the p-value of that
    clutter: float = 1.0  # the odds of "somewhere else" that its box allows for; more after a poor fit
    is_doubted: bool = False  # as in Health

    def box(self, miss_rate: float, axis_count: int) -> Floats:
        """Around the places that cannot be ruled out; all the region if that is so."""
        totals = self.odds.cumsum()
        enough = int(np.searchsorted(totals, (1 - left_out(miss_rate)) * (totals[-1] + self.clutter))) + 1
        places, reach = self.places[:enough], SPREADS * self.spreads[:enough]
        if enough > len(self.odds):
            places, reach = np.vstack([self.place, self.extent.T]), np.zeros(3)
        return np.array([(places - reach).min(axis=0), (places + reach).max(axis=0)])[:, :axis_count]

    def bounds(self, miss_rate: float) -> Bounds:
        return self.calibrated(self, miss_rate)

    @property
    def heights(self) -> Floats:
        return self.place[2:] if self.mirror is None else np.array([self.place[2], 2 * self.mirror - self.place[2]])


@dataclass(frozen=True, eq=False)
class GeometricLocator(Locator):
    search: Search
    links: Links
    sample_rate: int
    mirror: float | None  # m: the height of the mouths, if the labels had none, so that above and below look alike
    calibrated: Calibrated
    usual: tuple[float, ...] = ()  # the earliness of each held-out take; none while those are located
    is_doubted: bool = False  # as in Health
    doubts_rate: bool = False  # it then tries the nearest other sample rates too, which takes twice as long again
    needs = 0.6
    _latest: dict[object, GeometricEvidence] = field(default_factory=dict, init=False)

    def scan(self, piece: Slice, expected: Floats, without: Floats = NOWHERE) -> GeometricEvidence | None:
        if not piece.correlations.scales.any():
            return None
        gcc = self._gcc(piece.correlations, without)
        elsewhere = self._elsewhere(gcc)
        enough = elsewhere + UNRIVALLED
        if len(expected) and self.search.score_at(gcc, expected) > enough - UNRIVALLED:
            candidates = self.search.settle(gcc, expected)
            if candidates.scores[0] > enough:
                return self._evidence(candidates, elsewhere)
        return self._evidence(self.search.find(gcc, expected), elsewhere)

    def evidence(self, sound: Sound, without: Floats = NOWHERE) -> GeometricEvidence | None:
        """Through a pause, and at an utterance's end, the same slices are asked about again."""
        if not sound.slices:
            return None
        key = tuple(one.correlations for one in sound.slices), without.tobytes()
        latest = self._latest.get(key) or self.of(pooled(sound.slices), without, _clarity(sound.slices))
        self._latest.clear()
        self._latest[key] = latest
        return latest

    def of(self, delays: Correlations, without: Floats = NOWHERE, clarity: float = 1.0) -> GeometricEvidence:
        """`clarity` goes from 0 for a faint sound to 1 for a clear one."""
        gcc = self._gcc(delays, without)
        candidates, elsewhere = self.search.find(gcc), self._elsewhere(gcc)
        arrivals = self.search.arrivals(gcc, candidates.places[0])
        fit, evidence = p_value(arrivals.earliness, np.array(self.usual)), self._evidence(candidates, elsewhere)
        misfit = _poor_fit(arrivals) if fit < MISFIT else ""
        if not misfit and self.doubts_rate and self._fits_other_rate(gcc, float(candidates.scores[0]), elsewhere):
            misfit = MISTIMED
        distrust = clarity * min(DISTRUST * math.log(ORDINARY / max(fit, MISFIT)), GHOST)
        clutter = math.exp(max(self._chance + distrust - elsewhere, 0) / self._doubt)
        evidence = replace(evidence, earliness=arrivals.earliness, fit=fit, clutter=clutter, is_doubted=self.is_doubted)
        return replace(evidence, outlier=self._outlier(evidence, misfit, clarity))

    def _fits_other_rate(self, gcc: Gcc, score: float, elsewhere: float) -> bool:
        """A place nearby fits a wrong rate passably, so the p-value sees only a quarter of such sounds."""
        found = (self.search.find(gcc.shrunk(factor)) for factor in (NEAREST_RATE, 1 / NEAREST_RATE))
        return any(candidates.scores[0] > max(BETTER * score, elsewhere + UNRIVALLED) for candidates in found)

    def _gcc(self, delays: Correlations, without: Floats) -> Gcc:
        gcc = self.search.upright(Gcc.of(delays, np.array(self.links), self.sample_rate))
        for place in without:
            gcc = self.search.without(gcc, place)
        return gcc

    def _elsewhere(self, gcc: Gcc) -> float:
        return self._chance + UNEXPLAINED * max(highest_score(gcc) - NOISE_PEAK * math.sqrt(len(self.links)), 0)

    @property
    def _chance(self) -> float:
        """The score of "somewhere else" in noise."""
        return ELSEWHERE - ELSEWHERE_SLOPE * math.log(len(self.links) / ELSEWHERE_LINKS)

    @property
    def _doubt(self) -> float:
        """What log odds are divided by."""
        return float(max(ELSEWHERE_LINKS / len(self.links), 1) ** FEW_LINKS_DOUBT)

    def _evidence(self, candidates: Candidates, elsewhere: float) -> GeometricEvidence:
        scores = candidates.scores
        odds = np.exp(np.minimum((scores - elsewhere) / self._doubt, 200)) * ~_repeats(candidates.places)
        factors = np.clip(SPREAD_SCORE / np.maximum(scores, 1), *SPREAD_RANGE)
        spreads = np.minimum(candidates.spreads * factors[:, None], WIDEST_SPREAD)
        of_rig = self.mirror, self.search.region.extent, self.calibrated
        return GeometricEvidence(candidates.places, spreads, odds, None, self.links, candidates.gains[0], *of_rig)

    def _outlier(self, evidence: Evidence, misfit: str, clarity: float) -> Outlier | None:
        region, places, probabilities = self.search.region, evidence.places, evidence.probabilities
        if probabilities[region.beyond(places) > MARGIN].sum() > 0.5:
            beyond = float(region.beyond(evidence.place))
            return Outlier(f"the sound came from {beyond:.1f} m outside the calibrated region", moving=True)
        if probabilities[region.off_height(places) > HEIGHT_MARGIN].sum() > OFF_HEIGHT:
            return Outlier("the sound came from far below or above the calibrated mouths", moving=True)
        if not misfit:
            return None
        if not clarity:
            return Outlier(TOO_FAINT, moving=True)
        return Outlier(misfit, moving=bool(region.beyond(evidence.place) > MARGIN))  # there the survey is less exact


def _clarity(slices: tuple[Slice, ...]) -> float:
    level = float(np.mean([one.levels for one in slices]))
    return math.log(min(max(level, FAINT), CLEAR) / FAINT) / math.log(CLEAR / FAINT)


def _poor_fit(arrivals: Arrivals) -> str:
    astray = arrivals.astray.tolist()
    return POOR_FIT.format(f", least of all on {name_channels(astray)}" if astray else "")


def _repeats(places: Floats) -> NDArray[np.bool_]:
    """(k,) which of the ranked places stand over a better one."""
    return np.asarray(np.tril(np.abs(places[:, None, :2] - places[:, :2]).max(axis=2) < SAME_PLACE, -1).any(axis=1))
