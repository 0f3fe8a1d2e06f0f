"""Arrays that face one way, and arrays as wide as a robot."""

import math
from dataclasses import replace

import numpy as np
import pytest

from mmgp_cp_ros import api
from mmgp_cp_ros.rigs.array.poses import wrapped
from mmgp_cp_ros.rigs.hardware.array import MicrophoneArray, read_array

OK = api.Status.OK
LINE, RING = read_array("ps_eye"), read_array("respeaker_usb")
BOARD = MicrophoneArray("board", ((0, 0.04, 0), (0, -0.04, 0), (0, 0, 0.04), (0, 0, -0.04)), (0, 1, 2, 3), 4)


def square(across):
    half = across / 8**0.5
    return MicrophoneArray("square", [(x, y, 0) for x in (-half, half) for y in (-half, half)], range(4), 4)


def bearings(robot, array, azimuth, height=0.35):
    own = replace(robot, scene=robot.scene.with_array(array, height), model=api.ArrayModel(array, height))
    return [one.estimate.bearing for one in own.said(own.call(azimuth))]


def holds(bearing, azimuth):
    return not math.isfinite(bearing.lower) or (azimuth - bearing.lower) % math.tau <= bearing.upper - bearing.lower


@pytest.mark.parametrize("array", [LINE, BOARD])
@pytest.mark.parametrize(("faces", "azimuth"), [((1, 0, 0), 0.4), ((-2, 0, 0), math.pi - 0.4), ((1, 0, 1), -0.3)])
def test_what_cannot_tell_front_from_back_is_ok_once_it_faces_one_way(robot, array, faces, azimuth):
    (bearing,) = bearings(robot, replace(array, faces=faces), azimuth, 1.2)
    assert bearing.status is OK and holds(bearing, azimuth)


def test_a_line_allows_for_a_caller_who_is_far_above_it(robot):
    (bearing,) = bearings(robot, replace(LINE, faces=(1, 0, 0)), 1.1)
    assert holds(bearing, 1.1) and bearing.azimuth < 0.9 and not holds(bearing, math.pi - 0.8)


def test_a_low_line_allows_for_steeper_callers_than_one_on_a_wall(robot):
    array = replace(LINE, faces=(1, 0, 0))
    audio = replace(robot, scene=robot.scene.with_array(array)).call(0.9, distance=0.85)
    low, high = (robot.said(audio, model=api.ArrayModel(array, height))[0].estimate.bearing for height in (0.35, 1.2))
    assert holds(low, 0.9) and low.upper > high.upper + 0.1


def test_a_sound_from_behind_gives_no_ok_bearing_in_front(robot):
    array = replace(RING, faces=(1, 0, 0))
    assert [one.status for one in bearings(robot, array, 0.5)] == [OK]
    assert all(one.status is not OK and abs(one.azimuth) <= math.pi / 2 for one in bearings(robot, array, 2.9))


def test_a_ring_on_the_ceiling_hears_callers_below_it_all_around(robot):
    (bearing,) = bearings(robot, replace(RING, faces=(0, 0, -1)), 2.9, 2.3)
    assert bearing.status is OK and holds(bearing, 2.9) and bearing.elevation < -0.2


@pytest.mark.parametrize("across", [0.6, 1.0])
def test_an_array_on_a_robots_corners_finds_a_caller_who_is_near(robot, across):
    (bearing,) = bearings(robot, square(across), 2.0)
    assert bearing.status is OK and holds(bearing, 2.0) and abs(wrapped(bearing.azimuth - 2.0)) < np.radians(3)


def test_only_a_wide_array_has_features_that_a_compact_ones_model_refuses():
    compact, widest, wide = (api.ArrayModel(square(across)).settings for across in (0.1, 0.499, 0.6))
    assert compact.fingerprint == widest.fingerprint == "43312cb6c04ff4c4" != wide.fingerprint
