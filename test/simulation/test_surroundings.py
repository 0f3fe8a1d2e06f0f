import numpy as np
import pytest

from mmgp_cp_ros.defaults import SAMPLE_RATE
from mmgp_cp_ros.rigs.array.poses import Pose
from mmgp_cp_ros.rigs.hardware.array import read_array
from mmgp_cp_ros.simulation.acoustics import TAPS
from mmgp_cp_ros.simulation.presets import living_room
from mmgp_cp_ros.simulation.robot import RobotScene
from mmgp_cp_ros.simulation.surroundings import Ball, Obstacle, Table

POSE, MOUTH = Pose(2.0, 2.8), np.array([3.2, 2.8, 1.55])


@pytest.fixture(scope="module")
def scene():
    return RobotScene(living_room(100), read_array("respeaker_usb"), 0.8)


def gain(scene, thing, image, source=MOUTH):
    """In dB, of what reaches the array at about the time of that image of the source."""
    arrival = TAPS // 2 + round(np.linalg.norm(image - [2.0, 2.8, 0.8]) / scene.room.sound_speed * SAMPLE_RATE)
    free, changed = (
        one.responses(POSE, source, None, "early")[:, arrival - 8 : arrival + 8] for one in (scene, scene.among(thing))
    )
    return 20 * np.log10(np.linalg.norm(changed) / np.linalg.norm(free))


def test_furniture_takes_its_loss_off_the_direct_path_and_only_a_tall_one_takes_the_ceilings_echo(scene):
    ceiling = MOUTH * [1, 1, -1] + [0, 0, 2 * scene.room.size[2]]
    assert gain(scene, Obstacle(12), MOUTH) == pytest.approx(-12, abs=0.5)
    assert gain(scene, Obstacle(12), ceiling) == pytest.approx(0, abs=0.5)
    assert gain(scene, Obstacle(12, is_tall=True), ceiling) < -3


def test_a_table_adds_its_reflection_and_shades_the_floor(scene):
    assert gain(scene, Table(0.0005, 0.9), MOUTH) == pytest.approx(20 * np.log10(1.9), abs=0.5)
    assert gain(scene, Table(0.0005, 0.9), MOUTH * [1, 1, -1]) < -10


def test_a_ball_just_behind_the_array_raises_the_pressure_in_front(scene):
    level = np.array([3.2, 2.8, 0.8])
    assert gain(scene, Ball(0.15, (-0.19, 0.0, 0.0)), level, level) == pytest.approx(2.5, abs=2)
