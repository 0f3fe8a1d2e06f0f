"""Coverage from both sides, on positions that were not calibrated on.

Each trial is a random split of a pool. With `paper`, its coverage has a known mean: the conformal rank over n + 1. The
tolerance limit of `adaptive` adds what `stated_coverage` gives, which is nothing with many positions. The mean of the
trials must lie within four standard errors of that, which a correct method fails about once in 10,000 seeds.
"""

import math
from dataclasses import replace

import numpy as np
import pytest
from stated_coverage import coverages

from mmgp_cp_ros.conformal.estimate import Requirements, Status
from mmgp_cp_ros.evaluation.baselines import conformal_rank
from mmgp_cp_ros.evaluation.metrics import Outcomes
from mmgp_cp_ros.evaluation.pool import Pool, hear, settings_for
from mmgp_cp_ros.evaluation.trials import draw_split, run_method
from mmgp_cp_ros.features.window import PairHealth
from mmgp_cp_ros.model.model import Model
from mmgp_cp_ros.simulation.mixing import add_noise, utterance
from mmgp_cp_ros.simulation.talker import RecordedSpeech

pytestmark = pytest.mark.slow

METHODS = ("adaptive", "paper")  # their coverage is exact, and they are quick enough for hundreds of trials


def splits(size, labelled, unlabelled, test, trials):
    rng = np.random.default_rng(0)
    return [draw_split(np.arange(size), labelled, unlabelled, test, rng) for _ in range(trials)]


def margin(expected, labelled, test, trials):
    """Four standard errors: the calibration adds a beta's variance to each trial, and the test set a binomial's."""
    return 4 * math.sqrt(expected * (1 - expected) * (1 / (labelled + 2) + 1 / test) / trials)


def assert_on_target(method, outcomes, labelled, test):
    expected = conformal_rank(labelled, 0.1) / (labelled + 1)
    coverage = np.mean([each.located.covered.mean(axis=0) for each in outcomes], axis=0)
    most = expected if method == "paper" else coverages(labelled, 0.1).mean()
    assert coverage.min() >= expected - margin(expected, labelled, test, len(outcomes))
    assert coverage.max() <= most + margin(most, labelled, test, len(outcomes))
    assert np.mean([np.isinf(each.widths).mean() for each in outcomes]) < 0.02


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("labelled", "test", "trials"), [(30, 30, 150), (200, 150, 16)])
def test_coverage_is_on_target(pool, method, labelled, test, trials):
    drawn = splits(len(pool.windows), labelled, 20, test, trials)
    assert_on_target(method, [run_method(method, pool, split, 0.9) for split in drawn], labelled, test)


def locate_all(pool, method, split, requirements, change=lambda window: window):
    model = Model(pool.calibration(method, split.labelled, split.unlabelled))
    estimates = [model.locate(change(pool.windows[index][method]), requirements) for index in split.test]
    return Outcomes.of(estimates, pool.positions[split.test])


def test_the_joint_box_holds_where_two_intervals_do_not(pool):
    drawn = splits(len(pool.windows), 99, 20, 100, 20)
    separate, joint = (
        np.mean([locate_all(pool, "adaptive", split, Requirements(joint=flag)).boxed.mean() for split in drawn])
        for flag in (False, True)
    )
    slack = margin(0.9, 99, 100, 20)
    assert separate < 0.9 - slack < joint < 0.95


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("dead", [[1], [0, 4]])
def test_coverage_holds_with_pairs_gone(pool, method, dead):
    def kill(window):
        health = np.where(np.isin(window.pairs, dead), PairHealth.DEAD, window.health).astype(np.uint8)
        return replace(window, health=health, rtf=np.where(health[:, None] == PairHealth.DEAD, np.nan, window.rtf))

    drawn = splits(len(pool.windows), 100, 20, 80, 16)
    assert_on_target(method, [locate_all(pool, method, split, Requirements(), kill) for split in drawn], 100, 80)


def test_adaptive_intervals_are_narrow_follow_the_error_and_are_rarely_unfamiliar(pool):
    drawn = splits(len(pool.windows), 200, 70, 150, 3)
    adaptive, paper = ([run_method(method, pool, split, 0.9).located for split in drawn] for method in METHODS)
    widths, errors = np.concatenate([[each.widths.mean(axis=1), each.errors] for each in adaptive], axis=1)
    assert widths.mean() < 0.4 * np.mean([each.widths.mean() for each in paper])
    assert errors[widths > np.quantile(widths, 0.75)].mean() > 1.5 * errors[widths < np.quantile(widths, 0.25)].mean()
    assert np.mean([np.mean(each.status == Status.UNFAMILIAR) for each in adaptive]) <= 0.04


@pytest.mark.parametrize("method", METHODS)
def test_coverage_is_on_target_with_real_speech_in_a_measured_room(shared_data, method):
    with np.load(shared_data / "rooms" / "surrey_a.npz") as room:
        responses, positions = room["rirs"].astype(np.float32), room["positions"].astype(float)
    talker, rng, settings = RecordedSpeech(shared_data / "speech"), np.random.default_rng(0), settings_for(2, 2.0)
    windows = [hear(add_noise(utterance(talker, each, 2.0, rng), 15, rng), settings) for each in responses]
    measured = Pool(settings, positions, windows)
    assert_on_target(method, [run_method(method, measured, split, 0.9) for split in splits(37, 29, 0, 8, 150)], 29, 8)
