"""Jackknife+ intervals around a survey's evidence, for wired microphones and for several devices.

Evidence gives a box, which uses no label. Each labelled call is located by the survey that left its position out, and
scores the distance by which its label lies outside its box. A new box is moved as each of those surveys would move it,
and widened by that survey's score; the interval's ends are tolerance limits of the results.
"""

from collections.abc import Callable, Hashable, Sequence
from functools import lru_cache
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from mmgp_cp_ros.conformal.intervals import LEAST_WIDTH, Bounds, Interval, quantile, raised
from mmgp_cp_ros.conformal.scores import BoxScore
from mmgp_cp_ros.defaults import MAX_WIDTH
from mmgp_cp_ros.rigs.evidence import Evidence
from mmgp_cp_ros.support.numeric import Floats

KEPT = 64  # scores and intervals that stay in memory

State = TypeVar("State", bound=Hashable)


class _Scored(NamedTuple):
    """The labelled calls in one state of the rig, at one miss rate. Lengths are in metres."""

    scores: Floats  # (n, axes)
    median: Floats  # (axes,)
    margin: Floats  # (axes,): their tolerance limit
    usual_width: float  # of their boxes, before any margin


class Jackknife(Generic[State]):
    def __init__(self, labels: Floats, left_out: Callable[[State], Sequence[Evidence]]) -> None:
        """`labels` is (n, axes). `left_out` gives each one's evidence in a state of the rig, such as its links."""
        self.labels, self._left_out = labels, left_out
        self._scored = lru_cache(KEPT)(self._scored_in)

    def bounds(
        self, evidence: Evidence, state: State, miss_rate: float, shifts: Floats | float = 0.0, allowance: float = 0.0
    ) -> Bounds:
        """`shifts` is (n, axes): how far the survey without each label would move the evidence's place.

        An `allowance`, in metres, is for an error that the takes did not have.
        """
        takes = self._scored(state, miss_rate)
        sides = np.array([quantile(takes.scores - shifts, miss_rate), quantile(takes.scores + shifts, miss_rate)])
        sides = raised(sides, takes.median, len(self.labels), miss_rate)
        return self._around(evidence, miss_rate, sides + allowance, takes.margin + allowance, not allowance)

    def bounds_between(self, evidence: Evidence, rough: State, fine: State, miss_rate: float) -> Bounds:
        """For a rig that is on its way from one state to another, as far as the width of the evidence's box shows."""
        wide = self._scored(rough, miss_rate)
        margin, share = wide.margin, 1.0
        if np.isfinite(margin).all():
            narrow = self._scored(fine, miss_rate)
            excess = self._widths(evidence, miss_rate).mean() - narrow.usual_width
            share = min(max(float(excess) / max(wide.usual_width - narrow.usual_width, LEAST_WIDTH), 0), 1)
            margin = narrow.margin + share * np.maximum(margin - narrow.margin, 0)
        return self._around(evidence, miss_rate, margin, margin, calibrated=share == 0)

    def held_out(self, state: State, miss_rate: float) -> list[Bounds]:
        """Each labelled call's, from its own survey and the other calls' scores, at the rank that all n give.

        At its own rank, a set with one score fewer can take the worst score where new calls get the second worst.
        """
        takes, count = self._scored(state, miss_rate), len(self.labels)
        others = (np.delete(takes.scores, row, axis=0) for row in range(count))
        quantiles = np.array([quantile(scores, miss_rate * (count + 1) / count) for scores in others])
        calls = zip(self._left_out(state), raised(quantiles, takes.median, count, miss_rate), strict=True)
        return [self._around(evidence, miss_rate, margin, margin) for evidence, margin in calls]

    def _around(
        self, evidence: Evidence, miss_rate: float, sides: Floats, margin: Floats, calibrated: bool = True
    ) -> Bounds:
        ends: Interval = BoxScore(miss_rate).interval(evidence, sides)
        return Bounds(evidence.place[: len(margin)], *ends, calibrated, len(self.labels), margin)

    def _scored_in(self, state: State, miss_rate: float) -> _Scored:
        calls = self._left_out(state)
        scores = np.array(list(map(BoxScore(miss_rate).score, calls, self.labels)))
        widths = np.array([self._widths(evidence, miss_rate) for evidence in calls])
        # A label deep within a box as wide as the room says nothing about the errors of the boxes that can be OK.
        are_narrow = widths.max(axis=1) <= MAX_WIDTH
        median = np.median(scores[are_narrow] if are_narrow.any() else scores, axis=0)
        margin = raised(quantile(scores, miss_rate), median, len(scores), miss_rate)
        return _Scored(scores, median, margin, float(np.median(widths.mean(axis=1))))

    def _widths(self, evidence: Evidence, miss_rate: float) -> Floats:
        return np.asarray(np.ptp(evidence.box(miss_rate, self.labels.shape[1]), axis=0))
