"""Nonconformity scores: how far a label is from what the evidence said, and the interval that a score allows."""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import Protocol, TypeVar

import numpy as np

from mmgp_cp_ros.conformal.intervals import LEAST_WIDTH, Bounds, Interval, tolerance_limit
from mmgp_cp_ros.rigs.array.direction import outside
from mmgp_cp_ros.rigs.evidence import Azimuth, Evidence
from mmgp_cp_ros.support.numeric import Floats

Said = TypeVar("Said", contravariant=True)

LEVELS = (1 - np.cos(np.linspace(0, np.pi, 101))) / 2  # of a belief's quantiles, closer together in the tails


class Score(Protocol[Said]):
    def score(self, belief: Said, label: Floats) -> Floats:
        """(axes,)"""

    def interval(self, belief: Said, quantile: Floats) -> Interval:
        """The inverse of `score`: the labels that score `quantile` or less."""


@dataclass(frozen=True)
class BoxScore(Score[Evidence]):
    """The metres by which a label lies outside the evidence's own box for this miss rate; negative inside."""

    miss_rate: float

    def score(self, belief: Evidence, label: Floats) -> Floats:
        lower, upper = belief.box(self.miss_rate, len(label))
        return np.asarray(np.maximum(lower - label, label - upper))

    def interval(self, belief: Evidence, quantile: Floats) -> Interval:
        """`quantile` may be (2, axes), for below and above. No quantile shrinks it past the best place."""
        below, above = np.broadcast_to(quantile, (2, quantile.shape[-1]))
        (lower, upper), place = belief.box(self.miss_rate, len(below)), belief.place[: len(below)]
        return Interval(
            np.minimum(lower - below, place - LEAST_WIDTH / 2), np.maximum(upper + above, place + LEAST_WIDTH / 2)
        )


class TailScore(Score[Floats]):
    """Of a belief's (axes, LEVELS) quantiles: the probability of the narrowest central interval that holds a label."""

    def score(self, belief: Floats, label: Floats) -> Floats:
        return np.array([abs(2 * np.interp(at, axis, LEVELS) - 1) for at, axis in zip(label, belief, strict=False)])

    def interval(self, belief: Floats, quantile: Floats) -> Interval:
        if (level := float(quantile[0])) >= 1:
            return Interval(np.full(len(belief), -math.inf), np.full(len(belief), math.inf))
        return Interval(*np.array([np.interp([(1 - level) / 2, (1 + level) / 2], LEVELS, axis) for axis in belief]).T)


class AngleScore(Score[Azimuth]):
    """An azimuth's error, over the scale that its difficulty predicts. Angles are (1,), in radians."""

    def score(self, belief: Azimuth, label: Floats) -> Floats:
        return outside(label, belief.alike) / belief.scale

    def interval(self, belief: Azimuth, quantile: Floats) -> Interval:
        return Interval(belief.alike[0] - belief.scale * quantile, belief.alike[1] + belief.scale * quantile)


@lru_cache(8)
def split_quantile(scores: tuple[float, ...], miss_rate: float) -> Floats:
    """(1,) the tolerance limit of the scores of calls with known answers, which is split conformal prediction."""
    return tolerance_limit(np.array(scores)[:, None], miss_rate)


def tail_bounds(quantiles: Floats, scores: tuple[float, ...], miss_rate: float, calibrated: bool) -> Bounds:
    """Around the median of (axes, LEVELS) quantiles."""
    ends = TailScore().interval(quantiles, split_quantile(scores, miss_rate))
    return Bounds(quantiles[:, len(LEVELS) // 2], *ends, calibrated, len(scores))
