"""The method `adaptive` after a change that leaves every pair sounding like some place."""

from dataclasses import replace

import numpy as np
import pytest

from mmgp_cp_ros import api
from mmgp_cp_ros.defaults import SAMPLE_RATE, WRONG_DISTANCE

pytestmark = pytest.mark.slow

PLACES = np.random.default_rng(14).uniform((2.0, 2.5), (3.2, 3.7), (12, 2))


@pytest.fixture(scope="module")
def model(small_room):
    """A fingerprint's sharpness of 0 is what sparse calibrations choose: only the delays then place a talker."""
    chosen = replace(small_room.model.hyperparameters, width=4.0, noise=1e-3, sharpness=0)
    return api.Model(small_room.model.calibration, chosen)


def skewed(audio, samples):
    return np.where(np.arange(10) % 2, np.roll(audio, samples, axis=0), audio)


def test_skewed_channels_move_the_estimate_and_give_no_wrong_ok(model, say):
    errors = []
    for seed, place in enumerate(PLACES):
        (window,) = api.FeatureStream(model.settings, SAMPLE_RATE, 10).push(skewed(say(place, seed=seed), 2))
        one = model.locate(window)
        errors.append(np.linalg.norm(one.position - place))
        assert one.needs_help or np.linalg.norm(place - place.clip(one.lower, one.upper)) <= WRONG_DISTANCE
    assert np.median(errors) > WRONG_DISTANCE


@pytest.mark.parametrize(("samples", "is_doubted"), [(0, False), (1, True)])
def test_a_slight_change_is_doubted_after_some_calls(model, say, samples, is_doubted):
    pause = np.random.default_rng(0).normal(0, 1e-4, (2 * SAMPLE_RATE, 10))
    audio = np.vstack([part for seed, place in enumerate(PLACES[:6]) for part in (say(place, 2.5, seed=seed), pause)])
    tracker = api.Tracker(model)
    for window in api.FeatureStream(model.settings, SAMPLE_RATE, 10).push(skewed(audio, samples).astype(np.float32)):
        tracker.update(window)
    assert tracker.state.health.is_doubted == is_doubted
