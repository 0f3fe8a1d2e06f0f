"""Exact full conformal intervals for scores that are linear in the candidate label."""

import numpy as np

from mmgp_cp_ros.conformal.intervals import Bounds, Interval, raised, rank_of
from mmgp_cp_ros.rigs.manifold.regressor import Scores
from mmgp_cp_ros.support.numeric import Floats

SHORT_CALL = 0.3  # the widths grow by this power of window / length, which keeps coverage at 0.6 s
_SIDES = np.array([-1.0, 1.0])[:, None, None]


def full_conformal(scores: Scores, miss_rate: float) -> Interval:
    """Per axis, the hull of the labels whose p-value exceeds `miss_rate`. The set may be a union, or unbounded."""
    below, above = _reach(scores.offsets, scores.slopes, rank_of(len(scores.slopes), miss_rate))
    return Interval(scores.estimate - below, scores.estimate + above)


def full_bounds(scores: Scores, miss_rate: float, filled: float, is_plain: bool) -> Bounds | None:
    """For speech that `filled` this share of a window. None where the scores are not finite.

    Unless it `is_plain`, as in the paper, each end goes out to its tolerance limit.
    """
    if not scores.are_finite:
        return None
    position, count, factor = scores.estimate, len(scores.slopes), filled**-SHORT_CALL
    offsets = scores.offsets * scores.misfits
    reach = _reach(offsets, scores.slopes * scores.misfits, rank_of(count, miss_rate))
    if not is_plain:
        reach = raised(reach, np.median(np.abs(offsets), axis=1), count, miss_rate)
    below, above = max(factor, 1) * reach
    return Bounds(position, position - below, position + above, factor <= 1, count)


def _reach(offsets: Floats, slopes: Floats, needed: int) -> Floats:
    """(2, axes): below and above the estimate, the largest distance d at which `needed` scores are d or more.

    Going one way, score i is |size + rate * d|. It stays at or above d until `ends` = size / (1 - rate), for ever
    if rate >= 1. If rate < -1 it passes through zero and overtakes d again at size / (-rate - 1).
    """
    if needed == 0:
        return np.full((2, len(offsets)), np.inf)
    sizes = np.abs(offsets)
    rates = _SIDES * (np.copysign(1.0, offsets) * slopes)
    if rates.max() < 1:  # each rate also occurs negated
        ends: Floats = sizes / (1 - rates)
        ends.partition(-needed)
        return ends[..., -needed]
    steep = np.abs(slopes) >= 1
    rates = np.where(sizes == 0, np.abs(rates), rates)
    with np.errstate(divide="ignore", invalid="ignore"):
        ends = np.where(rates < 1, sizes / (1 - rates), np.inf)
        returns = np.where(rates[..., steep] < -1, sizes[:, steep] / (-rates[..., steep] - 1), np.nan)
    # The count only ever falls at an end, so the answer is one of the last ends, or infinity.
    candidates = np.concatenate([np.sort(ends)[..., -needed:], np.full((2, len(offsets), 1), np.inf)], axis=2)
    counts = (returns[:, :, None] <= candidates[..., None]).sum(axis=3) + np.arange(needed, -1, -1)
    return np.asarray(np.where(counts >= needed, candidates, 0).max(axis=2))
