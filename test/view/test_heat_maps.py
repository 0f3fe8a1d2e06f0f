import math

import numpy as np
import pytest

from mmgp_cp_ros import api
from mmgp_cp_ros.defaults import SAMPLE_RATE
from mmgp_cp_ros.rigs.array.poses import Pose, wrapped
from mmgp_cp_ros.rigs.evidence import Evidence
from mmgp_cp_ros.rigs.floor_grid import MOST_CELLS, FloorGrid
from mmgp_cp_ros.rigs.hardware.array import read_array
from mmgp_cp_ros.rigs.sound_map import Painter, of_evidence, of_posterior
from mmgp_cp_ros.simulation import presets
from mmgp_cp_ros.simulation.robot import RobotScene
from mmgp_cp_ros.simulation.scene import Person
from mmgp_cp_ros.simulation.talker import synthetic_speech
from mmgp_cp_ros.support.mixture import Mixture
from mmgp_cp_ros.tracking.tracker import Tracker

ORIGIN = Pose()


def painted(model, audio, pose=ORIGIN):
    """The heat map of each window."""
    tracker, painter, maps = Tracker(model), Painter(), []
    for window in api.FeatureStream(model.settings, SAMPLE_RATE, audio.shape[1]).push(audio):
        tracker.update(window)
        maps.append(painter.paint(tracker, window.slices, pose, ()))
    return maps


def hottest(heat):
    return heat.floor.centres.reshape(-1, 2)[heat.values.argmax()]


def test_evidence_gives_a_hill_at_each_place_as_high_as_its_probability():
    floor = FloorGrid.around(np.array([[0.0, 0.0], [4.0, 2.0]]), 0.04)
    places = np.array([[0.8, 1.6, 1.5], [3.2, 0.4, 1.5]])
    values = of_evidence(Evidence(places, np.full((2, 3), 0.05), np.array([6.0, 3.0]), None), floor)
    assert [values[20, 10], values[5, 40], values[20, 40]] == pytest.approx([0.6, 0.3, 0], abs=1e-3)


def test_a_vague_posterior_is_a_ridge_along_its_doubt_and_one_off_the_floor_is_not_drawn():
    floor = FloorGrid.around(np.array([[0.0, 0.0], [4.0, 4.0]]), 0.04)
    ridge = np.array([[[1.0, 0.99, 0], [0.99, 1.0, 0], [0, 0, 0.01]]])
    values = of_posterior(Mixture(np.ones(1), np.array([[2.0, 2.0, 1.5]]), ridge), floor)
    assert [values[25, 25], values[35, 35], values[15, 35]] == pytest.approx([1, 0.73, 0], abs=0.01)
    assert of_posterior(Mixture(np.ones(1), np.array([[9.0, 9.0, 1.5]]), ridge), floor).max() < 0.01


def test_a_hall_gets_larger_cells_and_no_more_of_them():
    assert FloorGrid.around(np.array([[0.0, 0.0], [80.0, 40.0]]), 0.0).shape == (MOST_CELLS // 2, MOST_CELLS)


@pytest.mark.slow
def test_a_wired_room_is_hottest_at_each_caller_and_cold_in_silence(living_room, calls):
    maps = painted(living_room.model, calls.first(6).samples)
    for number in range(1, 6):  # window k ends at 2 + k / 4 s
        speaking, silent = maps[8 * number - 2], maps[8 * number + 2]
        assert math.dist(hottest(speaking), calls.labels[number]) < 0.25
        assert speaking.values.max() > 0.9 and speaking.values.mean() < 0.1 and silent.values.max() < 0.5


@pytest.mark.slow
def test_a_model_with_no_survey_is_hottest_at_its_evidence(small_room, adaptive_talk):
    heat = painted(small_room.model, adaptive_talk.samples)[-1]
    assert math.dist(hottest(heat), adaptive_talk.position) < 0.3


@pytest.mark.slow
def test_an_array_casts_a_ray_at_the_caller_from_its_pose():
    scene, rng = RobotScene(presets.living_room(), read_array("respeaker_usb")), np.random.default_rng(0)
    pose, mouth = Pose(3.0, 2.0, 0.7), np.array([1.8, 3.2, 1.55])
    clean = scene.hear(synthetic_speech(1.5, rng), Person(mouth, -0.8, mouth[:2]), pose, 1.5, 0)
    heat = painted(api.ArrayModel(scene.array), clean + scene.noise(len(clean), 15.0, rng), pose)[-1]
    x, y = np.tensordot(heat.values**4, heat.floor.centres, 2) / np.sum(heat.values**4)
    assert abs(wrapped(pose.azimuth_of(np.array([x, y])) - pose.azimuth_of(mouth))) < math.radians(10)


@pytest.mark.slow
def test_an_array_casts_no_ray_at_the_echo_that_a_call_ends_in():
    scene, rng = RobotScene(presets.living_room(), read_array("respeaker_usb")), np.random.default_rng(0)
    caller = scene.caller(pose := scene.pose(rng), rng, facing=True)
    clean = scene.hear(synthetic_speech(1.5, rng), caller, pose, 3, 3)
    maps = painted(api.ArrayModel(scene.array), clean + scene.noise(len(clean), 15.0, rng), pose)
    rays = [pose.azimuth_of(hottest(heat)) for heat in maps if heat.values.any()]
    assert len(rays) >= 6
    assert max(abs(wrapped(ray - pose.azimuth_of(caller.mouth[:2]))) for ray in rays) < math.radians(15)
