"""A rig that is wired to one card: its locators for any set of links, and the scores of its takes."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property, lru_cache
from typing import cast

import numpy as np

from mmgp_cp_ros import defaults
from mmgp_cp_ros.conformal.intervals import Bounds, tolerance_limit
from mmgp_cp_ros.conformal.jackknife import Jackknife
from mmgp_cp_ros.features.slices import Correlations
from mmgp_cp_ros.rigs.evidence import Evidence, Links, Locator, Sound
from mmgp_cp_ros.rigs.health import Health
from mmgp_cp_ros.rigs.manifold.rig import ManifoldRig
from mmgp_cp_ros.rigs.screening import Screening
from mmgp_cp_ros.rigs.surveyed import SurveyedRig, call_in
from mmgp_cp_ros.rigs.wired.gcc import Gcc
from mmgp_cp_ros.rigs.wired.geometry import Geometry
from mmgp_cp_ros.rigs.wired.locator import GeometricEvidence, GeometricLocator
from mmgp_cp_ros.rigs.wired.search import Search
from mmgp_cp_ros.rigs.wired.soundings import Soundings
from mmgp_cp_ros.rigs.wired.state import WiredState
from mmgp_cp_ros.rigs.wired.survey import Survey
from mmgp_cp_ros.support.numeric import Floats

KEPT = 9  # locators and scores, for different sets of links, that stay in memory
# The survey serves where its intervals are the narrower in the median, and clearly so in a mean that counts every
# width beyond USELESS_WIDTH as that. Otherwise a few unsure calls would hide how narrow the rest are.
USELESS_WIDTH, CLEARLY = 1.0, 0.9
MIN_LINKS = 3
UNNAMED_CHANGE = 0.15  # m on each side. With ten microphones, it holds nine in ten errors of a change that is unnamed.
LONGEST_SHIFT = 0.5  # m; a first-order step means nothing beyond this


class WiredRig(SurveyedRig):
    def __init__(self, manifold: ManifoldRig, survey: Survey, soundings: Soundings) -> None:
        super().__init__(manifold, [soundings.rows[take] for take in survey.kept])
        self.survey, self.is_mended, settings = survey, survey.mended is not None, self.settings
        self.ends, self.links = np.array(settings.links), tuple(survey.links.tolist())
        self.region = survey.region(manifold.labels[list(soundings.rows)])
        self.mouth_height = float(np.median(survey.heights[survey.kept]))
        self._takes = [soundings.calls[take] for take in survey.kept]
        self._fold_of = survey.kept % len(survey.folds)
        self._shape = Gcc.of(soundings.takes[0], survey.links[:1], settings.sample_rate)
        self._folds = [
            np.array([getattr(one, name) for one in (*survey.folds, survey.geometry)])
            for name in ("microphones", "channel_delay", "slowness")
        ]
        self.left_out = lru_cache(KEPT)(self._left_out)
        self.on, self._in_air = lru_cache(KEPT)(self._on), lru_cache(KEPT)(self._locator_in_air)
        self._usable, self.is_better = lru_cache(KEPT)(self._usable_of), lru_cache(2 * KEPT)(self._is_better)
        self._jackknife = Jackknife(self.labels, self.left_out)

    @property
    def microphones(self) -> dict[int, Floats]:
        return {one: self.survey.current.microphones[one] for group in self.survey.groups for one in group}

    def start(self) -> "WiredState":
        return WiredState(self)

    def held_out(self) -> list[tuple[Evidence, Floats]]:
        return list(zip(self.left_out(self.links), self.labels, strict=True))

    def held_out_bounds(self, miss_rate: float) -> list[Bounds]:
        return self._jackknife.held_out(self.links, miss_rate)

    def beam(self, position: Floats) -> tuple[list[int], Floats, Floats] | None:
        mouth, geometry = np.array([*position, self.mouth_height][:3]), self.survey.current
        if len(self.survey.groups) != 1 or not np.isfinite(mouth).all():
            return None
        placed = list(self.survey.groups[0])
        return placed, geometry.signs[placed], geometry.ranges(mouth)[placed]

    def usable(self, offered: Links, excluded: frozenset[int]) -> Links:
        return self._usable(offered, excluded)

    def fix(self, sound: Correlations, links: Links, slowness: float = 1.0) -> GeometricEvidence:
        """The evidence of some delays. `slowness` is that of the air, over that in the calibration."""
        return self.on(links, slowness).of(sound)

    def _locator_for(self, links: Links, screening: Screening, health: Health) -> Locator | None:
        pairs = tuple(pair for pair in self.manifold.pairs if pair not in screening.dropped)
        if health.faults or self.is_mended or self.is_better(links, pairs):
            return self.on(links, health.air, not health.fits_rate, health.is_doubted)
        return None

    def _is_better(self, links: Links, pairs: tuple[int, ...]) -> bool:
        """Whether the calibration's held-out intervals are narrower by these links than by these pairs' RTFs."""
        miss_rate = max(1 - defaults.CONFIDENCE, 1 / len(self.labels))
        widths = np.array([(box.upper - box.lower).mean() for box in self._jackknife.held_out(links, miss_rate)])
        rival = 2 * tolerance_limit(np.abs(self.manifold.regressor_of(pairs).leave_one_out()[0]), miss_rate).mean()
        capped = np.minimum(widths, USELESS_WIDTH).mean()
        return bool(np.median(widths) < rival and capped < CLEARLY * min(rival, USELESS_WIDTH))

    def _usable_of(self, offered: Links, excluded: frozenset[int]) -> Links:
        links = np.intersect1d(self.survey.links, offered).astype(np.intp)
        links = links[~np.isin(self.ends[links], list(excluded)).any(axis=1)]
        return tuple(links.tolist()) if len(links) >= MIN_LINKS else ()

    def _on(self, links: Links, air: float, doubts_rate: bool = True, is_doubted: bool = False) -> GeometricLocator:
        return replace(self._in_air(links, air), doubts_rate=doubts_rate, is_doubted=is_doubted)

    def _locator_in_air(self, links: Links, air: float) -> GeometricLocator:
        usual = tuple(evidence.earliness for evidence in self.left_out(links))
        return replace(self._locator(self.survey.current.in_air(air), links), usual=usual)

    def _locator(self, geometry: Geometry, links: Links) -> GeometricLocator:
        search = Search(geometry, self.ends[list(links)], self.region, self.survey.tolerance, self._shape)
        mirror = self.mouth_height if self.labels.shape[1] == 2 else None
        return GeometricLocator(search, links, self.settings.sample_rate, mirror, self._bounds)

    def _left_out(self, links: Links) -> list[GeometricEvidence]:
        """Each labelled call as these links alone heard it, by the survey that did not see its position."""
        found = {row: locator.evidence(*self._calls[row]) for row, locator in self._by_fold(links)}
        return [cast(GeometricEvidence, found[row]) for row in range(len(found))]

    @cached_property
    def _calls(self) -> dict[int, tuple[Sound, Floats]]:
        return {row: call_in(self._takes[row], locator) for row, locator in self._by_fold(self.links)}

    def _by_fold(self, links: Links) -> Iterator[tuple[int, GeometricLocator]]:
        """Each take with its locator. Those are large, so one is made at a time."""
        for fold, geometry in enumerate(self.survey.folds):
            locator = self._locator(geometry, links)
            yield from ((row, locator) for row in np.flatnonzero(self._fold_of == fold).tolist())

    def _bounds(self, evidence: GeometricEvidence, miss_rate: float) -> Bounds:
        shifts, allowance = self._shifts(evidence)[:, : len(self.axes)], UNNAMED_CHANGE * evidence.is_doubted
        return self._jackknife.bounds(evidence, evidence.links, miss_rate, shifts, allowance)

    def _shifts(self, evidence: GeometricEvidence) -> Floats:
        """(labels, 3) how far the survey without each would move the best place, to first order."""
        microphones, channel_delay, slowness = self._folds
        ranges = slowness[:, None] * np.linalg.norm(evidence.place - microphones, axis=2) + channel_delay
        first, second = self.ends[list(evidence.links)].T
        differences = ranges[:, second] - ranges[:, first]
        shifts = (differences[-1] - differences[:-1]) @ evidence.gains.T
        return np.asarray(shifts.clip(-LONGEST_SHIFT, LONGEST_SHIFT)[self._fold_of])
