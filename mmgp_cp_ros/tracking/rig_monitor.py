"""Notice, over utterances from several places, which microphones no longer fit the survey, and how the air has changed.

One utterance cannot tell: a microphone behind the talker hears little of the direct sound. But around each link's
predicted delay, the curves of many places average to a peak that is on time, late, inverted, or gone.
"""

from collections import deque
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from mmgp_cp_ros.features.settings import FeatureSettings
from mmgp_cp_ros.features.slices import Correlations
from mmgp_cp_ros.model.decision import Status
from mmgp_cp_ros.model.fix import Fix
from mmgp_cp_ros.model.geometric import Locator, RigState
from mmgp_cp_ros.model.model import Finding, join_reasons
from mmgp_cp_ros.model.regressor import Oddity
from mmgp_cp_ros.survey.curves import OVERSAMPLING, Curves, Floats, Singles, vertex
from mmgp_cp_ros.survey.search import CEILING, highest_score

PLACES, ENOUGH_PLACES = 12, 7  # the latest that are kept, and how many a verdict needs
APART = 0.4  # m; a nearer utterance replaces the earlier one
RADIUS = 60  # columns around the prediction, 30 samples
ON_TIME = 0.6  # samples
# A link agrees if its peak has this share of what the calibration and the other links lead one to expect. In the
# unchanged tuning rooms, no channel had under half of its links above 0.45.
AGREES = 0.4
CLEAR_PEAK = 0.6  # of the same, at which a peak elsewhere counts
MIN_KEPT = 0.5  # share of the channels that must agree for the rest to be left out

AIR = 1 + np.arange(-6, 7) * 0.005  # slowness; 3 degrees Celsius a step
AIR_MEMORY = 0.8  # of the earlier utterances' scores is kept at each
AIR_LEAD = 1.06  # times the present value's score, at which another takes over

UNEXPLAINED_SHARE = 0.36  # of the highest peaks; the true place has 0.45 to 0.85, and scrambled channels 0.15 to 0.4
CLEAR_SOUND = 4.9  # standard deviations, of the mean link's highest peak; noise leaves 3.5 to 4.5
LOST_MEMORY, LOST_AT = 6, 4  # utterances of clear sound, and how many of them may fit no place


@dataclass(frozen=True, eq=False)
class _Record:
    place: Floats
    around: Singles  # (links, 2 x RADIUS + 1); NaN for a link that was not heard


class RigMonitor:
    def __init__(self, locator: Locator, settings: FeatureSettings, places: int = PLACES) -> None:
        self._locator, self._rate = locator, settings.sample_rate
        self._links = locator.survey.links
        self._ends = locator.ends[self._links]
        self._records: deque[_Record] = deque(maxlen=places)
        self._air_scores = np.zeros(len(AIR))
        self._unexplained: deque[bool] = deque(maxlen=LOST_MEMORY)
        self._suspects: deque[int] = deque(maxlen=4 * LOST_MEMORY)
        self.faults: dict[int, str] = {}
        self.state = RigState()

    @property
    def has_verdict(self) -> bool:
        return len(self._records) >= ENOUGH_PLACES

    @property
    def is_lost(self) -> bool:
        """Whether too little of the rig is as it was for any place to be trusted."""
        return sum(self._unexplained) >= LOST_AT or (bool(self.faults) and not self.state.excluded)

    @property
    def warning(self) -> str:
        by_fault: dict[str, list[int]] = {}
        for channel, fault in sorted(self.faults.items()):
            by_fault.setdefault(fault, []).append(channel)
        named = "; ".join(f"{_names(channels)}: {fault}" for fault, channels in by_fault.items())
        if self.is_lost:
            named = named or (f"most of all {_names(sorted(set(self._suspects)))}" if self._suspects else "")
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
        return replace(finding, reason=join_reasons(finding.reason, warning))

    def add(self, sound: Correlations, fix: Fix, oddity: Oddity | None) -> None:
        """Take in an utterance of somebody who stood."""
        if oddity is not None and oddity.moving:  # from outside the region, where the survey is less exact
            return
        highest = highest_score(fix.curves)
        if highest > CLEAR_SOUND * np.sqrt(len(fix.links)):
            self._unexplained.append(fix.score < UNEXPLAINED_SHARE * highest or oddity is not None)
            self._suspects.extend(map(int, fix.search.arrivals(fix.curves, fix.place).astray))
        if not fix.is_sure:
            return
        slowness = self._follow_air(fix)
        if slowness != self.state.slowness:
            self._records.clear()
            self.state = replace(self.state, slowness=slowness)
            return
        geometry = fix.search.geometry
        curves = Curves.of(sound, self._links, self._rate)
        around = (
            _centred(curves, geometry.differences(fix.place, self._ends)) * geometry.link_signs(self._ends)[:, None]
        )
        heard = np.isin(self._ends, [*self._locator.ends[fix.links].ravel(), *self.state.excluded]).all(axis=1)
        around[~(heard & np.isin(self._links, sound.links))] = np.nan
        others = [record for record in self._records if np.hypot(*(record.place - fix.place)[:2]) > APART]
        self._records = deque(
            [*others, _Record(fix.place, around.clip(-CEILING, CEILING))], maxlen=self._records.maxlen
        )
        if self.has_verdict:
            self._judge(curves.step)

    def _follow_air(self, fix: Fix) -> float:
        geometry = self._locator.survey.current
        airs = (replace(geometry, slowness=geometry.slowness * air) for air in AIR)
        scores = [fix.search.settle(fix.curves, fix.place[None], air).scores[0] for air in airs]
        self._air_scores = AIR_MEMORY * self._air_scores + scores
        present, best = np.abs(AIR - self.state.slowness).argmin(), self._air_scores.argmax()
        is_clear = self._air_scores[best] > AIR_LEAD * self._air_scores[present] + 3
        return float(AIR[best]) if is_clear else self.state.slowness

    def _judge(self, step: float) -> None:
        stacked = np.array([record.around for record in self._records])
        counts = np.isfinite(stacked[:, :, 0]).sum(axis=0)
        known = counts >= ENOUGH_PLACES
        if not known.any():
            return
        ends = self._ends[known]
        means = (np.nansum(stacked, axis=0) / np.maximum(counts, 1)[:, None])[known]
        means /= self._locator.usual_heights[known, None]
        rows, columns = np.arange(len(means)), np.abs(means[:, 1:-1]).argmax(axis=1) + 1
        peaks = means[rows, columns]
        signs = np.sign(peaks)
        shifts = vertex(*(signs * means[rows, columns + side] for side in (-1, 0, 1)))
        lags = (columns + shifts - RADIUS) / OVERSAMPLING
        level = np.quantile(np.abs(peaks), 0.7)
        slack = round(self._locator.survey.tolerance / step)
        on_time = means[:, RADIUS - slack : RADIUS + slack + 1].max(axis=1)
        is_clear = np.abs(peaks) > CLEAR_PEAK * level
        is_shifted = is_clear & ((np.abs(lags) > ON_TIME + slack / OVERSAMPLING) | (peaks < 0))
        kept = _agreeing(ends, (on_time > AGREES * level) & ~is_shifted, lags * is_shifted)

        self.faults = {}
        for channel in np.setdiff1d(ends, kept):
            own = (ends == channel).any(axis=1) & np.isin(ends, kept).any(axis=1)
            late = np.where(ends[own, 1] == channel, 1, -1) * lags[own]
            self.faults[int(channel)] = _fault(late, signs[own], is_clear[own])
        is_enough = len(kept) >= MIN_KEPT * len(np.unique(ends))
        self.state = replace(self.state, excluded=frozenset(self.faults if is_enough else ()))


def _centred(curves: Curves, differences: Floats) -> Singles:
    """(links, 2 x RADIUS + 1) the curves with the middle column exactly at the differences."""
    values, middles = curves.around(differences, RADIUS + 1)
    part = ((differences - middles) / curves.step).clip(-1, 1)[:, None]
    before, at, after = values[:, :-2], values[:, 1:-1], values[:, 2:]
    return np.asarray(at + part * (after - before) / 2 + part**2 * ((after + before) / 2 - at))


def _agreeing(ends: NDArray[np.intp], agrees: NDArray[np.bool_], lags: Floats) -> NDArray[np.intp]:
    """The channels that are left when the one with the fewest agreeing links is dropped, until each has over half."""
    channels = np.unique(ends)
    while len(channels) > 1:
        among = np.isin(ends, channels).all(axis=1)
        first, second = (among & (ends[:, side] == channels[:, None]) for side in (0, 1))
        shares = ((first | second) & agrees).sum(axis=1) / np.maximum((first | second).sum(axis=1), 1)
        if shares[(first | second).any(axis=1)].min(initial=1) > 0.5:
            break
        lateness = np.sign(second @ lags - first @ lags)  # of two equal halves, the late one is to blame
        channels = np.delete(channels, (shares - 0.01 * lateness).argmin())
    return channels


def _fault(late: Floats, signs: Floats, is_clear: NDArray[np.bool_]) -> str:
    """From a channel's links to those that agree."""
    if len(late):
        samples = float(np.median(late))
        alike = is_clear & (np.abs(late - samples) < ON_TIME)
        if alike.mean() > 0.5 and signs[alike].mean() < 0:
            return "inverted"
        if alike.mean() > 0.5 and abs(samples) > ON_TIME:
            return f"about {abs(samples):.0f} sample{'s' * (abs(samples) > 1.5)} {'late' if samples > 0 else 'early'}"
    return "moved, swapped or blocked"


def _names(channels: list[int]) -> str:
    return f"channel{'s' * (len(channels) > 1)} {', '.join(map(str, channels))}"
