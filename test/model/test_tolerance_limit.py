"""Nine calibrations in ten miss no more than one and a half times what the confidence allows."""

import numpy as np
import pytest
from scipy.stats import laplace, norm, t
from stated_coverage import coverages

from mmgp_cp_ros.conformal.full import full_bounds, full_conformal
from mmgp_cp_ros.conformal.intervals import quantile, tolerance_limit
from mmgp_cp_ros.conformal.jackknife import Jackknife
from mmgp_cp_ros.rigs.evidence import Evidence
from mmgp_cp_ros.rigs.manifold.regressor import Scores

SCORES = np.abs(np.random.default_rng(0).normal(0, 0.03, (20, 2)))


@pytest.mark.parametrize("errors", [norm, laplace, t(3)], ids=["Gaussian", "Laplace", "Student"])
@pytest.mark.parametrize(
    ("count", "miss_rate"), [(9, 0.1), (12, 0.1), (19, 0.1), (20, 0.1), (30, 0.1), (19, 0.05), (40, 0.05), (10, 0.2)]
)
def test_nine_calibrations_in_ten_hold_and_not_many_more(errors, count, miss_rate):
    """20,000 calibrations give the share to 0.002. The conformal quantile alone gives 0.77 to 0.86 here."""
    assert 0.9 <= np.mean(coverages(count, miss_rate, errors) >= 1 - 1.5 * miss_rate) <= 0.95


@pytest.mark.parametrize(("count", "miss_rate"), [(8, 0.1), (15, 0.1), (100, 0.1), (20, 0.5), (20, 0.9), (1, 0.5)])
def test_it_is_the_conformal_quantile_where_that_is_enough_or_unbounded(count, miss_rate):
    scores = np.random.default_rng(0).random((count, 2))
    assert tolerance_limit(scores, miss_rate).tolist() == quantile(scores, miss_rate).tolist()


def test_one_bad_take_among_twenty_widens_nothing():
    spoiled = np.where(SCORES.max(axis=0) == SCORES, 3.0, SCORES)
    assert tolerance_limit(spoiled, 0.1).tolist() == tolerance_limit(SCORES, 0.1).tolist()


def test_full_conformal_ends_go_out_to_it_unless_they_are_the_papers():
    scores = Scores(np.zeros(2), SCORES.T, np.zeros(20))
    assert full_bounds(scores, 0.1, 1.0, is_plain=False).upper == pytest.approx(tolerance_limit(SCORES, 0.1))
    assert full_bounds(scores, 0.1, 1.0, is_plain=True).upper.tolist() == full_conformal(scores, 0.1).upper.tolist()


class Square(Evidence):
    def box(self, miss_rate, axis_count):
        return np.outer([-1, 1], self.spreads[0, :axis_count])


def test_takes_whose_boxes_span_the_room_do_not_widen_the_narrow_ones():
    sure, unsure = (Square(np.zeros((1, 3)), np.full((1, 3), reach), np.ones(1), None) for reach in (0.0, 3.0))
    box = Jackknife(SCORES, lambda _: [sure] * 8 + [unsure] * 12).bounds(sure, (), 0.1)
    assert np.all((np.sort(SCORES[:8], axis=0)[-2] < box.upper) & (box.upper < SCORES.max(axis=0)))
