"""Positions from a surveyed geometry, with jackknife+ intervals.

A sound's fix gives a box, which uses no label. Each labelled window is fixed by the survey that left its position out,
and scores the distance by which its label lies outside its box. A new box is moved as each of those surveys would move
it, and widened by that survey's score; the interval's ends are quantiles of the results.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from mmgp_cp_ros.conformal.full import ROUNDING, Interval
from mmgp_cp_ros.features.settings import FeatureSettings
from mmgp_cp_ros.features.slices import Correlations
from mmgp_cp_ros.manifold.regressor import Oddity
from mmgp_cp_ros.model.fix import Fix
from mmgp_cp_ros.model.soundings import Soundings
from mmgp_cp_ros.numeric import Floats
from mmgp_cp_ros.survey.curves import Curves
from mmgp_cp_ros.survey.geometry import Geometry
from mmgp_cp_ros.survey.region import HEIGHT_MARGIN, MARGIN
from mmgp_cp_ros.survey.search import CEILING, Search, heights_at, highest_score
from mmgp_cp_ros.survey.survey import FOLDS, Survey

Links = tuple[int, ...]

KEPT = 9  # searches and scores, for different sets of links, that stay in memory
MIN_LINKS = 3
OFF_HEIGHT = 0.2  # probability; low, because the region's cost already weighs against such a place
UNRIVALLED_SCORE, UNRIVALLED_SHARE = 14.0, 0.55  # of the highest peaks; ghosts in the tuning rooms had under 0.45
LIKELY = 0.65  # of that, for somebody who stands and talks alone; a newcomer would have to score far more
UNSETTLED = 0.6  # of either, which a hint needs as it stands to be worth settling alone
MAX_ASTRAY = 0.3  # share of the channels; with more, a wrong place can fit the rest
TOO_EARLY, EARLIER = 4.0, 1.0  # earliness that 2 % of true places in the tuning rooms pass; and beyond the usual
MENDED_MARGIN = 0.01  # m on each side, for a microphone that `refit` placed and no label has tested
LONGEST_SHIFT = 0.5  # m; a first-order step means nothing beyond this
EARLY = "some microphones heard the sound too soon for that place: it is near the floor, or they have been moved"
_NOWHERE = np.zeros((0, 3))


class Usual(NamedTuple):
    """What the calibration's own sounds are like."""

    heights: Floats  # (survey's links,) the mean of each curve at the talker
    earliness: float  # that nine in ten stay below


@dataclass(frozen=True)
class RigState:
    """What has been learned about the rig since its calibration."""

    excluded: frozenset[int] = frozenset()  # channels
    slowness: float = 1.0  # of the air, over that in the calibration


@dataclass(frozen=True, eq=False)
class GeometricScores:
    """Has the `estimate` and `interval` of conformal.Scores."""

    locator: "Locator"
    fix: Fix
    _intervals: dict[float, Interval] = field(default_factory=dict)  # a listed talker's is asked for at every hop

    @property
    def estimate(self) -> Floats:
        return self.fix.place[: self.locator.labels.shape[1]]

    def interval(self, miss_rate: float) -> Interval:
        if miss_rate not in self._intervals:
            self._intervals[miss_rate] = self.locator.interval(self.fix, miss_rate)
        return self._intervals[miss_rate]


class Locator:
    def __init__(self, survey: Survey, soundings: Soundings, positions: Floats, settings: FeatureSettings) -> None:
        self.survey, self._settings = survey, settings
        self.ends = np.array(settings.links)
        labels = positions[list(soundings.rows)]
        self.region = survey.region(labels)
        self.labels = labels[survey.kept]
        self.rows = [soundings.rows[take] for take in survey.kept]
        self._windows = [soundings.windows[take] for take in survey.kept]
        self._fold_of = survey.kept % len(survey.folds)
        self._shape = Curves.of(soundings.windows[0], survey.links[:1], settings.sample_rate)
        self._folds = [
            np.array([getattr(one, name) for one in (*survey.folds, survey.geometry)])
            for name in ("microphones", "lateness", "slowness")
        ]
        self.left_out = lru_cache(KEPT)(self._left_out)
        self.scores = lru_cache(4 * KEPT)(self._scores)
        self.search = lru_cache(KEPT)(self._search)
        self.usable = lru_cache(KEPT)(self._usable)

    @cached_property
    def mouth_height(self) -> float:
        return float(np.median(self.survey.heights[self.survey.kept]))

    @cached_property
    def usual(self) -> Usual:
        links, geometry = tuple(self.survey.links.tolist()), self.survey.geometry
        search = self._search_in(geometry, links)
        heights, earliness = [], []
        for window in self._windows[:FOLDS]:
            fix = self._fix(search, window, links)
            differences = geometry.differences(fix.place, self.ends[fix.links])
            heights.append(heights_at(fix.curves, differences, self.survey.tolerance))
            earliness.append(fix.arrivals.earliness)
        return Usual(np.maximum(np.minimum(heights, CEILING).mean(axis=0), 1.0), float(np.quantile(earliness, 0.9)))

    def fix(
        self,
        sound: Correlations,
        links: Links,
        slowness: float = 1.0,
        hints: Floats | None = None,
        likely: bool = False,
        masked: Floats = _NOWHERE,
    ) -> Fix:
        """(k, 3) `hints` are tried too. One that fits well saves the search, and need fit less well if `likely`.

        The peaks of the (k, 3) `masked` places are taken out first.
        """
        return self._fix(self.search(links, slowness), sound, links, hints, likely, masked)

    def interval(self, fix: Fix, miss_rate: float) -> Interval:
        axes = self.labels.shape[1]
        lower, upper = fix.box(miss_rate)[:, :axes]
        scores = self.scores(tuple(fix.links.tolist()), miss_rate)
        if self.survey.mended is not None:
            scores = scores + MENDED_MARGIN
        shifts = self._shifts(fix)[self._fold_of, :axes]
        below, above = quantile(scores - shifts, miss_rate), quantile(scores + shifts, miss_rate)
        return Interval(np.minimum(lower - below, fix.place[:axes]), np.maximum(upper + above, fix.place[:axes]))

    def held_out_intervals(self, links: Links, miss_rate: float) -> Floats:
        """(n, 2, axes) each labelled window's interval, from its own fold and the other windows' scores."""
        scores, axes = self.scores(links, miss_rate), self.labels.shape[1]
        margins = np.array([quantile(np.delete(scores, row, axis=0), miss_rate) for row in range(len(scores))])
        ends = np.array([fix.box(miss_rate)[:, :axes] for fix in self.left_out(links)])
        places = np.array([fix.place[:axes] for fix in self.left_out(links)])
        return np.stack([np.minimum(ends[:, 0] - margins, places), np.maximum(ends[:, 1] + margins, places)], axis=1)

    def oddity(self, fix: Fix) -> Oddity | None:
        """What no width can cover."""
        if (misfit := self.misfit(fix)) is not None:
            return misfit
        is_early = fix.arrivals.earliness > max(TOO_EARLY, self.usual.earliness + EARLIER)
        return Oddity(EARLY, moving=True) if is_early else None

    def misfit(self, fix: Fix) -> Oddity | None:
        """The oddities whose cause is known: the wiring, or where the sound came from."""
        astray = fix.arrivals.astray
        if len(astray) > MAX_ASTRAY * len(np.unique(self.ends[fix.links])):
            names = ", ".join(map(str, astray))
            return Oddity(f"the delays fit no place, least of all on channels {names}; check their order and cables")
        places = fix.candidates.places
        if fix.probabilities[self.region.off_height(places) > HEIGHT_MARGIN].sum() > OFF_HEIGHT:
            return Oddity("the sound came from far below or above the calibrated mouths", moving=True)
        if fix.probabilities[self.region.beyond(places) > MARGIN].sum() > 0.5:
            beyond = float(self.region.beyond(fix.place))
            return Oddity(f"the sound came from {beyond:.1f} m outside the calibrated region", moving=True)
        return None

    def _usable(self, offered: Links, excluded: frozenset[int]) -> Links:
        """Of the links that a sound has, those that the survey placed, without the `excluded` channels."""
        links = np.intersect1d(self.survey.links, offered).astype(np.intp)
        links = links[~np.isin(self.ends[links], list(excluded)).any(axis=1)]
        return tuple(links.tolist()) if len(links) >= MIN_LINKS else ()

    def _search(self, links: Links, slowness: float) -> Search:
        geometry = self.survey.current
        return self._search_in(replace(geometry, slowness=geometry.slowness * slowness), links)

    def _search_in(self, geometry: Geometry, links: Links) -> Search:
        return Search(geometry, self.ends[list(links)], self.region, self.survey.tolerance, self._shape)

    def _fix(
        self,
        search: Search,
        sound: Correlations,
        links: Links,
        hints: Floats | None = None,
        likely: bool = False,
        masked: Floats = _NOWHERE,
    ) -> Fix:
        chosen = np.array(links)
        curves = search.upright(Curves.of(sound, chosen, self._settings.sample_rate))
        for place in masked:
            curves = search.without(curves, place)
        highest = highest_score(curves)
        unrivalled = max(UNRIVALLED_SCORE, UNRIVALLED_SHARE * highest)
        enough = LIKELY * unrivalled if likely else unrivalled
        if hints is not None and search.score_at(curves, hints) > UNSETTLED * enough:
            hinted = search.settle(curves, hints)
            if hinted.scores[0] > enough:
                return Fix(search, curves, chosen, hinted, highest, certain=bool(hinted.scores[0] > unrivalled))
        return Fix(search, curves, chosen, search.find(curves, hints), highest)

    def _left_out(self, links: Links) -> list[Fix]:
        """Each labelled window as these links alone heard it, by the survey that did not see its position."""
        fixes = {}
        for fold, geometry in enumerate(self.survey.folds):
            search = self._search_in(geometry, links)
            for row in np.flatnonzero(self._fold_of == fold).tolist():
                fix = self._fix(search, self._windows[row], links)
                fixes[row] = replace(fix, search=self.search(links, 1.0), curves=self._shape)  # frees their memory
        return [fixes[row] for row in range(len(self._windows))]

    def _scores(self, links: Links, miss_rate: float) -> Floats:
        """(n, axes) metres by which each label lies outside its box; negative inside."""
        boxes = np.array([fix.box(miss_rate) for fix in self.left_out(links)])[..., : self.labels.shape[1]]
        return np.asarray(np.maximum(boxes[:, 0] - self.labels, self.labels - boxes[:, 1]))

    def _shifts(self, fix: Fix) -> Floats:
        """(folds, 3) how far each fold's survey would move the fix, to first order."""
        microphones, lateness, slowness = self._folds
        ranges = slowness[:, None] * np.linalg.norm(fix.place - microphones, axis=2) + lateness
        first, second = self.ends[fix.links].T
        differences = ranges[:, second] - ranges[:, first]
        shifts = (differences[-1] - differences[:-1]) @ fix.candidates.gains[0].T
        return np.asarray(shifts.clip(-LONGEST_SHIFT, LONGEST_SHIFT))


def quantile(scores: Floats, miss_rate: float) -> Floats:
    """(axes,) from (n, axes): the score that a new one exceeds with probability `miss_rate` at most."""
    rank = min(int(miss_rate * (len(scores) + 1) + ROUNDING), len(scores))
    return np.asarray(np.sort(scores, axis=0)[-rank]) if rank else np.full(scores.shape[1], np.inf)
