from itertools import accumulate

import numpy as np
import pytest

from mmgp_cp_ros.conformal.p_values import DOUBTED, LOST, cusum, p_value

TAKES = np.arange(19.0)


@pytest.mark.parametrize(("strangeness", "expected"), [(-1, 1), (9, 0.55), (9.5, 0.5), (17, 0.15)])
def test_among_the_takes_it_is_the_conformal_p_value(strangeness, expected):
    assert p_value(strangeness, TAKES) == pytest.approx(expected)


def test_beyond_them_it_goes_on_falling_whatever_the_worst_take_was():
    values = [p_value(strangeness, TAKES) for strangeness in (17.001, 20, 40, 100)]
    assert values == sorted(values, reverse=True) and values[0] == pytest.approx(0.1, abs=1e-4) and values[-1] < 1e-4
    assert p_value(40, np.append(TAKES[:-1], 1000)) == values[2]


@pytest.mark.parametrize("count", [9, 20, 100])
def test_ordinary_sounds_with_an_exponential_tail_raise_about_as_many_alarms_as_the_level(count):
    drawn = np.random.default_rng(0).exponential(size=(5000, count + 1))
    values = np.array([p_value(one[0], one[1:]) for one in drawn])
    assert np.mean(values <= 0.5) == pytest.approx(0.5, abs=0.04)
    assert 0.005 < np.mean(values <= 0.02) < 0.03


@pytest.mark.parametrize("takes", [[], [1.0], [1.0] * 20])
def test_takes_that_are_few_or_alike_give_a_probability(takes):
    assert p_value(0.0, np.array(takes)) == 1 and 0 <= p_value(2.0, np.array(takes)) <= 1


def sums(fits):
    return np.array(list(accumulate(fits, cusum, initial=0.0)))


def test_ordinary_calls_are_seldom_doubted_and_never_lost():
    totals = sums(np.random.default_rng(0).random(5000))
    assert 0 < np.mean(totals >= DOUBTED) < 0.01 and totals.max() < LOST


def test_one_misfit_is_not_doubted_three_are_a_change_and_that_is_forgotten_in_a_few_calls():
    assert sums([0.0])[-1] < DOUBTED and sums([0.0] * 3)[-1] >= LOST
    assert sums([0.0] * 100 + [0.5] * 7)[-1] < DOUBTED
