"""What tf2's BufferCore and TimeCache do, and the two things that are done otherwise."""

import math

import numpy as np
import pytest
from robot_messages import link

from mmgp_cp_ros.errors import InputError
from mmgp_cp_ros.io.transforms import KEPT, Transforms
from mmgp_cp_ros.rigs.array.poses import Pose


def tree(static=(), moving=()):
    transforms = Transforms()
    transforms.add(static, is_static=True)
    transforms.add(moving, is_static=False)
    return transforms


def fields(pose):
    return pose.x, pose.y, pose.z, pose.roll, pose.pitch, pose.yaw


def test_a_lookup_goes_up_to_the_common_frame_and_down_and_needs_no_link_above_it():
    static = link("/base", "mast", Pose(0.2, 0, math.pi / 2, 1.0)), link("base", "/laser", Pose(-0.1, 0, math.pi, 0.2))
    moving = link("odom", "base", Pose(5, 5), 1.0), link("mast", "mics", Pose(0.1, pitch=0.5), 9.0)
    transforms = tree(static, moving)
    mics = transforms.lookup("laser", "mics", 9.0)
    assert fields(Pose.of(mics)) == pytest.approx((-0.3, -0.1, 0.8, 0, 0.5, -math.pi / 2))
    np.testing.assert_allclose(transforms.lookup("mics", "laser", 9.0) @ mics, np.eye(4), atol=1e-12)
    with pytest.raises(InputError, match=r"from odom to base is stale: its last one is 8\.0 s too old"):
        transforms.lookup("odom", "mics", 9.0)
    np.testing.assert_array_equal(transforms.lookup("unknown", "unknown", 0.0), np.eye(4))


@pytest.mark.parametrize(("time", "share"), [(1.0, 0), (1.05, 0.25), (1.2, 1), (1.3, 1.5)])
def test_each_link_is_interpolated_alone_by_the_shorter_way_in_whichever_order_it_came(time, share):
    pan = [link("base", "head", Pose(0, 0, -2.9, 1.2), 1.2), link("base", "head", Pose(0, 0, 2.9, 1.0), 1.0)]
    pose = Pose.of(tree([link("head", "mics", Pose(1.0))], pan).lookup("base", "mics", time))
    yaw = 2.9 + share * (math.tau - 5.8)
    assert (pose.x, pose.y, pose.z) == pytest.approx((math.cos(yaw), math.sin(yaw), 1 + 0.2 * share))


@pytest.mark.parametrize(
    ("source", "time", "cause"),
    [
        ("mics", 1.0, "no transform from base to mics"),
        ("head", 0.5, "from base to head is missing for that time"),
        ("head", 2.0, "from base to head paused for 2.0 s and moved"),
        ("head", 3.4, "from base to head is stale"),
        ("hen", 1.0, "no transform from base to hen"),
    ],
)
def test_a_lookup_that_fails_names_the_frames(source, time, cause):
    loop = link("hen", "egg", Pose()), link("egg", "hen", Pose())
    transforms = tree(loop, [link("base", "head", Pose(), 1.0), link("base", "head", Pose(yaw=1), 3.0)])
    with pytest.raises(InputError, match=cause):
        transforms.lookup("base", source, time)


@pytest.mark.parametrize("fault", ["nan", "zero", "long", "self", "unnamed"])
def test_an_invalid_transform_is_ignored(fault):
    bad = link({"self": "mics", "unnamed": ""}.get(fault, "base"), "mics", Pose(math.nan if fault == "nan" else 9))
    bad.transform.rotation.w = {"zero": 0.0, "long": 1.01}.get(fault, 1.0)
    assert tree([link("base", "mics", Pose(1.0)), bad]).lookup("base", "mics", 0.0)[0, 3] == 1


def test_the_latest_parent_and_kind_hold_and_time_may_start_again():
    transforms = tree([link("base", "mics", Pose(1.0))], [link("mast", "mics", Pose(2.0), 100.0)])
    assert transforms.lineage("mics") == ["mics", "mast"]
    transforms.add([link("mast", "mics", Pose(3.0), 99.0 - KEPT)], is_static=False)
    assert transforms.lookup("mast", "mics", 99.0 - KEPT)[0, 3] == 3
    transforms.add([link("mast", "mics", Pose(4.0), 7.0)], is_static=True)
    assert transforms.lookup("mast", "mics", 1e9)[0, 3] == 4


def test_only_the_last_seconds_are_kept():
    transforms = tree(moving=(link("base", "head", Pose(time / 10), time / 10) for time in range(1000)))
    assert transforms.lookup("base", "head", 100 - KEPT)[0, 3] == pytest.approx(100 - KEPT)
    with pytest.raises(InputError, match="missing"):
        transforms.lookup("base", "head", 98 - KEPT)


@pytest.mark.parametrize("pose", [Pose(1, 2, 0.3, 0.4, -2.0, 0.6), Pose(yaw=1, roll=0.5, pitch=math.pi / 2)])
def test_a_pose_is_the_matrix_of_its_quaternion_also_when_it_points_up(pose):
    matrix = tree([link("a", "b", pose)]).lookup("a", "b", 0.0)
    np.testing.assert_allclose([pose.matrix, Pose.of(matrix).matrix], [matrix, matrix], atol=1e-9)
