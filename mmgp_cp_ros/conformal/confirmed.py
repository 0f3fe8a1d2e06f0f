"""Confirmed calls: calibration takes that arrive late. They show how often the intervals held, and size the next ones.

Their score is that of the takes, less the takes' own quantile: how far a label lies outside the calibrated interval.
Its tolerance limit over the latest calls is the margin that is added to each new interval. That is split conformal
prediction over a sliding window. Calls that would have been OK are kept apart from the others, since people confirm
mostly when the robot asks for help, and a wide box says nothing about a narrow one.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from statistics import NormalDist

import numpy as np
from scipy.special import bdtr, bdtrc, stdtrit

from mmgp_cp_ros.conformal.coverage import Coverage, Share, with_label_error
from mmgp_cp_ros.conformal.intervals import LEAST_WIDTH, Bounds, Interval, positions_needed, tolerance_limit
from mmgp_cp_ros.support.numeric import FREEDOM, Floats

KEPT, REPORTED = 300, 100  # the latest calls that are kept, and that the shares are of
MEMORY = 3.0  # over the miss rate: the latest calls that size an interval
ENOUGH = 1.5  # over the miss rate: the fewest that may narrow it
STRANGERS, RARELY = 0.05, 0.01  # the share of confirmations that are of the wrong person; more is chance this rarely
CHANCE = 0.2  # the probability of so many misses, at which an interval that holds is widened all the same
FAR = 6.0  # times the median miss, beyond which a label may be theirs
# Times its quantile: the miss that a label's own error may explain. At 1, chance in 30 poor labels often widens a good
# rig. To tune it, run the study confirmed with --tuning.
EXPLAINS = 1.25


@dataclass(frozen=True)
class Miss:
    """A label against the interval that the takes alone gave. The tuples have an entry for each axis."""

    distances: tuple[float, ...]  # from the interval's middle
    reaches: tuple[float, ...]  # half of its width
    miss_rate: float  # that it was made for
    error: float  # the label's standard deviation
    unit: float = 1.0  # of those, in metres or radians

    @classmethod
    def of(cls, label: Floats, own: Interval, miss_rate: float, error: float, unit: float = 1.0) -> "Miss":
        distances, reaches = np.abs(label - (own.lower + own.upper) / 2), (own.upper - own.lower) / 2
        return cls(tuple((distances / unit).tolist()), tuple((reaches / unit).tolist()), miss_rate, error / unit, unit)


@dataclass(frozen=True)
class Heading:
    """What corrects one array's azimuth. Angles are in radians, in the array's frame."""

    heard: float  # before any correction
    true: float  # of the label, less the model's own correction
    scale: float  # of the error


@dataclass(frozen=True)
class Verdict:
    """Of a position or a bearing, as it was published."""

    is_ok: bool
    held: float  # the share of its intervals that held the label
    miss: Miss | None  # None where the calibration did not apply, as to somebody who walked


@dataclass(frozen=True)
class Confirmed:
    position: Verdict
    bearing: Verdict | None = None
    heading: Heading | None = None


class Confirmations:
    """The latest confirmed calls of one rig. It never changes: a new call makes a new one."""

    def __init__(self, calls: Sequence[Confirmed] = (), count: int = 0) -> None:
        """`count` includes those that are no longer kept."""
        self.calls, self.count = tuple(calls[-KEPT:]), max(count, len(calls))
        self._margins: dict[tuple[bool, bool, float, float], tuple[Floats | float, bool]] = {}

    @cached_property
    def coverage(self) -> Coverage:
        latest = self.calls[-REPORTED:]
        bearings = [one.bearing for one in latest if one.bearing]
        return Coverage(self.count, *_shares([one.position for one in latest]), *_shares(bearings))

    def box(self, own: Bounds, miss_rate: float, max_width: float, may_narrow: bool) -> Bounds:
        """The takes' box, with the margin in x and y that the confirmations call for."""
        is_narrow = bool((own.upper - own.lower)[:2].max() <= max_width)
        margin, is_enough = self._margin(False, is_narrow, miss_rate, max_width)
        if not (is_enough or np.any(margin)):
            return own
        added = np.zeros(len(own.position))
        added[:2] = margin if may_narrow else np.maximum(margin, 0)
        lower = np.minimum(own.lower - added, own.position - LEAST_WIDTH / 2)
        upper = np.maximum(own.upper + added, own.position + LEAST_WIDTH / 2)
        calibrated, total = (
            own.calibrated or (is_enough and may_narrow),
            None if own.margin is None else own.margin + added,
        )
        return replace(own, lower=lower, upper=upper, calibrated=calibrated, margin=total)

    def quantile(self, own: Floats, width: float, miss_rate: float, max_angle: float) -> tuple[Floats, bool]:
        """Of the bearings' scores, from the takes' `own` and the `width` that it gives; and whether calls set it."""
        margin, is_enough = self._margin(True, width <= max_angle, miss_rate, max_angle)
        return np.maximum(own + margin, 0), is_enough

    def _margin(
        self, of_bearings: bool, is_narrow: bool, miss_rate: float, widest: float
    ) -> tuple[Floats | float, bool]:
        key = of_bearings, is_narrow, miss_rate, widest
        if key not in self._margins:
            verdicts = (one.bearing if of_bearings else one.position for one in self.calls)
            misses = (one.miss for one in verdicts if one and one.miss)
            alike = [one for one in misses if (2 * max(one.reaches) * one.unit <= widest) == is_narrow]
            alike = alike[-round(MEMORY / miss_rate) :]
            is_enough = len(alike) >= round(ENOUGH / miss_rate)
            self._margins[key] = _margin(alike, miss_rate, is_enough and is_narrow), is_enough
        return self._margins[key]


def _margin(misses: Sequence[Miss], miss_rate: float, may_narrow: bool) -> Floats | float:
    """(axes,): the nearest to 0 that the labels allow.

    An interval widens only if it misses more often than chance and the labels' own errors explain. It narrows only as
    far as it still holds the labels.
    """
    if len(misses) < positions_needed(miss_rate):
        return 0.0
    distances, reaches = (np.array([getattr(one, name) for one in misses]) for name in ("distances", "reaches"))
    rates, errors = np.array([(one.miss_rate, one.error) for one in misses]).T[..., None]
    reaches = reaches * stdtrit(FREEDOM, miss_rate / 2) / stdtrit(FREEDOM, rates / 2)
    kept = _without_strangers(distances, with_label_error(reaches, errors, miss_rate), miss_rate)
    explained = -EXPLAINS * NormalDist().inv_cdf(miss_rate / 2) * errors
    scores = (np.sqrt(np.maximum(distances**2 - explained**2, 0)) - reaches)[kept]
    is_short = bdtrc(np.sum(scores > 0, axis=0) - 1, len(scores), miss_rate) <= CHANCE
    least = np.where(is_short, tolerance_limit(scores, miss_rate), 0)
    most = tolerance_limit((distances - reaches)[kept], miss_rate) if may_narrow else math.inf
    return np.asarray(np.minimum(np.maximum(least, 0), most))


def _without_strangers(distances: Floats, reaches: Floats, miss_rate: float) -> list[int]:
    """The rows to keep. Of the labels that are far off, as many go as may be of the wrong person."""
    count = len(distances)
    allowed = int(np.searchsorted(bdtr(np.arange(count), count, STRANGERS), 1 - RARELY))
    excess = (distances / np.maximum(FAR * np.median(distances, axis=0), 2 * reaches)).max(axis=1)
    gone = min(int(np.sum(excess > 1)), allowed, count - positions_needed(miss_rate))
    return list(np.argsort(excess)[: count - gone].tolist())


def _shares(verdicts: Iterable[Verdict]) -> tuple[Share, Share]:
    """Of those that were OK, and of all."""
    pairs = [(one.is_ok, one.held) for one in verdicts]
    return Share.of([held for is_ok, held in pairs if is_ok]), Share.of([held for _, held in pairs])
