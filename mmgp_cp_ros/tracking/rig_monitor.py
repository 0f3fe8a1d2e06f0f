"""Notice, over utterances from several places, which microphones have changed, and how the air has."""

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, replace
from statistics import fmean

import numpy as np

from mmgp_cp_ros.conformal.estimate import Status
from mmgp_cp_ros.features.settings import FeatureSettings
from mmgp_cp_ros.features.slices import Correlations
from mmgp_cp_ros.model.fix import Fix
from mmgp_cp_ros.model.geometric import Locator, RigState
from mmgp_cp_ros.model.model import Finding, join_reasons
from mmgp_cp_ros.numeric import Floats, Singles
from mmgp_cp_ros.survey.adjustment import Layout, Sounds
from mmgp_cp_ros.survey.curves import Curves, Peaks, stack_peaks
from mmgp_cp_ros.survey.displacement import seek_moved, seek_two_moved
from mmgp_cp_ros.survey.geometry import CLUSTER, Geometry
from mmgp_cp_ros.survey.link_check import UNCLEAR, centred, faulty_channels
from mmgp_cp_ros.survey.region import MARGIN
from mmgp_cp_ros.survey.search import CEILING
from mmgp_cp_ros.tracking.track import Moved
from mmgp_cp_ros.wording import name_channels

PLACES = 12  # the latest that are kept
ENOUGH_PLACES, ENOUGH_FOR_A_MOVE = 7, 8
SEEK_EVERY = 3  # utterances, while nothing is in doubt; the search costs as much as a second of speech
APART = 0.3  # m; a nearer utterance replaces the earlier one
MIN_KEPT = 0.5  # share of the channels that must agree for the rest to be left out
UNNOTICED = 0.025  # m, the standard deviation added for what else may have changed; set for turned and lowered pairs

AIR = 1 + np.arange(-6, 7) * 0.005  # slowness; 3 degrees Celsius a step
AIR_MEMORY = 0.9  # of the earlier utterances' scores is kept at each
AIR_LEAD = 1.02  # times the present value's score, at which another takes over

UNEXPLAINED_SHARE = 0.36  # of the highest peaks; the true place has 0.45 to 0.85, and scrambled channels 0.15 to 0.4
WELL_EXPLAINED = 0.55
CLEAR_SOUND = 4.9  # standard deviations, of the mean link's highest peak; noise leaves 3.5 to 4.5
LOST_MEMORY, LOST_AT = 6, 4  # utterances of clear sound, and how many of them may fit no place


@dataclass(frozen=True, eq=False)
class _Record:
    place: Floats
    around: Singles  # (links, 2 x RADIUS + 1); NaN for a link that was not heard
    peaks: Peaks


class RigMonitor:
    def __init__(self, locator: Locator, settings: FeatureSettings, places: int = PLACES) -> None:
        self._locator, self._rate = locator, settings.sample_rate
        self._links = locator.survey.links
        self._ends = locator.ends[self._links]
        self._records: deque[_Record] = deque(maxlen=places)
        self._air_scores = np.zeros(len(AIR))
        self._unexplained: deque[bool] = deque(maxlen=LOST_MEMORY)
        self._suspects: deque[int] = deque(maxlen=4 * LOST_MEMORY)
        self._astray: dict[int, str] = {}
        self._accused: dict[int, str] = {}  # by the links, although another microphone's move may be the cause
        self._moved: dict[int, float] = {}
        self._last_moved: dict[int, float] = {}
        self._two_moved: deque[set[int]] = deque([set()] * 2, maxlen=2)  # by the latest searches
        self._unsought = 0  # utterances since the last search for a move
        self._work: Iterator[None] | None = None
        self.state = RigState()

    @property
    def faults(self) -> dict[int, str]:
        """What has changed, by channel."""
        distance = fmean(self._moved.values() or [0])
        return {**dict.fromkeys(self._moved, f"moved about {round(100 * distance, -1) or 5:.0f} cm"), **self._astray}

    @property
    def several(self) -> set[int]:
        """The likeliest channels, while more have moved than can be named."""
        return self._two_moved[-1] or self._two_moved[0]

    @property
    def has_verdict(self) -> bool:
        return len(self._records) >= ENOUGH_PLACES

    @property
    def is_lost(self) -> bool:
        """Whether too little of the rig is as it was for any place to be trusted."""
        return (
            sum(self._unexplained) >= LOST_AT or bool(self.several) or (bool(self.faults) and not self.state.excluded)
        )

    @property
    def warning(self) -> str:
        by_fault: dict[str, list[int]] = {}
        for channel, fault in sorted(self.faults.items()):
            by_fault.setdefault(fault, []).append(channel)
        named = "; ".join(f"{name_channels(channels)}: {fault}" for fault, channels in by_fault.items())
        if self.several:
            return f"microphones have moved at several places, most likely {name_channels(sorted(self.several))}"
        if self.is_lost:
            named = named or (f"most of all {name_channels(sorted(set(self._suspects)))}" if self._suspects else "")
            return join_reasons("the delays no longer fit the survey; check the channels' order and cables", named)
        return named and f"{named}; left out until `mmgp-cp refit` has surveyed the change"

    def judged(self, finding: Finding) -> Finding:
        """With what is known of the rig."""
        if not (warning := self.warning):
            return finding
        if self.is_lost:
            return replace(
                finding, status=Status.UNFAMILIAR, reason=join_reasons(warning, finding.reason), moving=False
            )
        scores = finding.scores and Moved(finding.scores, finding.scores.estimate, UNNOTICED)
        return replace(finding, scores=scores, reason=join_reasons(finding.reason, warning))

    def add(self, sound: Correlations, fix: Fix) -> None:
        """Take in an utterance of somebody who stood."""
        oddity = self._locator.misfit(fix)
        # Outside the region the survey is less exact. But a poor fit at an odd height is what a moved microphone gives.
        is_outside = self._locator.region.beyond(fix.place) > MARGIN or fix.score > WELL_EXPLAINED * fix.highest
        if oddity is not None and oddity.moving and is_outside:
            return
        if fix.highest > CLEAR_SOUND * np.sqrt(len(fix.links)):
            self._unexplained.append(
                fix.score < UNEXPLAINED_SHARE * fix.highest or (oddity is not None and not oddity.moving)
            )
            self._suspects.extend(map(int, fix.arrivals.astray))
        if not fix.is_sure:
            return
        slowness = self._follow_air(fix)
        if slowness != self.state.slowness:
            for record in self._records:  # they were centred for the other air
                record.around[:] = np.nan
            self.state = replace(self.state, slowness=slowness)
            return
        geometry = fix.search.geometry
        curves = Curves.of(sound, self._links, self._rate)
        around = centred(curves, geometry.differences(fix.place, self._ends)) * geometry.link_signs(self._ends)[:, None]
        heard = np.isin(self._ends, [*self._locator.ends[fix.links].ravel(), *self.state.excluded]).all(axis=1)
        around[~(heard & np.isin(self._links, sound.links))] = np.nan
        others = [record for record in self._records if np.hypot(*(record.place - fix.place)[:2]) > APART]
        self._records = deque(
            [*others, _Record(fix.place, around.clip(-CEILING, CEILING), Peaks.of(curves))], maxlen=self._records.maxlen
        )
        if self.has_verdict:
            self._check_links(curves.step)
        self._unsought += 1
        is_due = self._unsought >= SEEK_EVERY or set(self._last_moved) != set(self._moved)
        is_urgent = bool(self._accused.keys() - self.faults.keys())
        if self._work is None and (is_urgent or (is_due and len(self._records) >= ENOUGH_FOR_A_MOVE)):
            self._work, self._unsought = self._seek_moved(geometry), 0

    def work(self) -> bool:
        """Do a few milliseconds of the search for a moved microphone. Returns whether there is more to do."""
        if self._work is not None and next(self._work, False) is not None:
            self._work = None
        return self._work is not None

    def _follow_air(self, fix: Fix) -> float:
        scores = fix.search.scores_in_other_air(fix.curves, fix.place, AIR / self.state.slowness)
        self._air_scores = AIR_MEMORY * self._air_scores + scores
        present, best = np.abs(AIR - self.state.slowness).argmin(), self._air_scores.argmax()
        is_clear = self._air_scores[best] > AIR_LEAD * self._air_scores[present] + 4
        return float(AIR[best]) if is_clear else self.state.slowness

    def _check_links(self, step: float) -> None:
        stacked = np.array([record.around for record in self._records])
        counts = np.isfinite(stacked[:, :, 0]).sum(axis=0)
        if (known := counts >= ENOUGH_PLACES).any():
            means = np.nansum(stacked[:, known], axis=0) / (counts * self._locator.usual.heights)[known, None]
            survey, ends = self._locator.survey, self._ends[known]
            is_short = survey.current.lengths(ends) < CLUSTER
            astray = faulty_channels(means, ends, is_short, round(survey.tolerance / step))
            together = ends[is_short & np.isin(ends, list(astray)).all(axis=1)]
            named = self.faults
            self._accused = {
                one: fault
                for one, fault in astray.items()
                if one in together or (fault == UNCLEAR and one not in named)
            }
            self._astray = {one: fault for one, fault in astray.items() if one in named or one not in self._accused}
            if set(self._astray) - set(named):  # a move that was found without knowing of them is in doubt
                self._moved, self._last_moved, self._work = {}, {}, None
            self._exclude()

    def _exclude(self) -> None:
        is_enough = len(self.faults) <= (1 - MIN_KEPT) * len(np.unique(self._ends))
        self.state = replace(self.state, excluded=frozenset(self.faults if is_enough else ()))

    def _seek_moved(self, geometry: Geometry) -> Iterator[None]:
        """Also rules on the accused: they are named, unless another cluster's move explains them."""
        places = np.array([record.place for record in self._records])
        peaks = stack_peaks([record.peaks for record in self._records])
        sounds = Sounds.unlabelled(peaks, self._ends, places, self._locator.mouth_height)
        certain = list(self._astray.keys() - self._accused.keys())
        layout, tolerance = Layout(geometry, places), self._locator.survey.tolerance
        move = yield from seek_moved(sounds.without(certain), layout, tolerance, self._accused)
        others = self._accused.keys() - move.distances.keys()
        moved = move.distances if others <= move.cleared else {}
        if not moved or not others:
            self._astray.update(self._accused)
        # While the places from before a move are being replaced, one trial can blame the wrong cluster.
        if set(moved) == set(self._last_moved):
            self._moved = moved
            if moved:
                self._astray = {one: fault for one, fault in self._astray.items() if one not in others}
        self._last_moved = moved
        self._exclude()

        # Two moves make some other cluster look wrong, and leaving that out would only hide them.
        two = (yield from seek_two_moved(sounds, layout, tolerance, self.faults)) if self.faults or self.several else []
        is_named = all(self.faults.keys() & set(cluster) for cluster in two)
        self._two_moved.append(set() if is_named else {*two[0], *two[1]})
