"""The widths that ship, on calls that are not ideal."""

import math
from dataclasses import replace

import numpy as np
import pytest

from mmgp_cp_ros import api
from mmgp_cp_ros.defaults import SAMPLE_RATE, WRONG_ANGLE
from mmgp_cp_ros.features.covariances import OnsetCovariances
from mmgp_cp_ros.rigs.array.direction import Direction, Traits
from mmgp_cp_ros.rigs.array.error_model import shipped
from mmgp_cp_ros.rigs.array.poses import wrapped
from mmgp_cp_ros.simulation.mixing import pink_noise
from mmgp_cp_ros.simulation.surroundings import Obstacle

OK = api.Status.OK


@pytest.mark.slow
def test_most_echoes_of_hidden_callers_are_not_ok_while_the_same_callers_in_view_are(robot):
    rng, hidden = np.random.default_rng(0), robot.scene.among(Obstacle(15))
    in_view, strays = [], []
    for seed in range(30):
        pose = robot.scene.pose(rng)
        person = robot.scene.caller(pose, rng, facing=True)
        seen, unseen = (
            [
                one.estimate.bearing
                for one in robot.said(robot.noisy(scene.hear(robot.speech(seed), person, pose, 1, 1)))
            ]
            for scene in (robot.scene, hidden)
        )
        in_view += [one.status is OK for one in seen]
        truth = pose.azimuth_of(person.mouth)
        strays += [one.status is OK for one in unseen if abs(wrapped(one.azimuth - truth)) > WRONG_ANGLE]
    assert len(in_view) >= 25 and np.mean(in_view) > 0.6
    assert len(strays) >= 8 and np.mean(strays) < 0.3


def test_a_mount_that_is_three_degrees_off_is_held(robot):
    (said,) = robot.said(robot.call(1.0, distance=1.0))
    bearing = said.estimate.bearing
    assert bearing.status is OK and bearing.lower < 1.0 - np.radians(3) and 1.0 + np.radians(3) < bearing.upper


def test_traits_beyond_all_that_it_was_fitted_on_are_not_extrapolated():
    errors = shipped()
    for ends, beyond in (errors.least, -1e6), (errors.most, 1e6):
        at_end = Direction(0.0, 0.5, (0.0, 0.0), np.array(Traits(*ends)))
        assert 0 < errors.scale(at_end) == errors.scale(replace(at_end, traits=at_end.traits + beyond)) <= math.pi


def test_a_level_sound_with_onsets_is_no_motor(robot):
    """Speech in a hall stays level from slice to slice, and taking it for a motor hid the talker's own direction."""
    hum, found = pink_noise(SAMPLE_RATE, np.random.default_rng(0)), []
    for dry in hum, hum * (np.arange(len(hum)) % 1600 < 200):
        onsets = OnsetCovariances(4)
        for piece in np.split(robot.noisy(robot.scene.motor(dry, robot.MIDDLE, 0.0)), 4):
            onsets.add(piece)
        found.append(robot.model.steering.motor(onsets.latest()[0]) is not None)
    assert found == [True, False]
