import math
import tracemalloc

import numpy as np
import pytest

from mmgp_cp_ros.errors import InputError
from mmgp_cp_ros.rigs.array.odometry import Odometry
from mmgp_cp_ros.rigs.array.pose_tables import read_odometry, read_stops, write_stops
from mmgp_cp_ros.rigs.array.poses import Pose, wrapped


def following(route, times, **options):
    odometry = Odometry(**options)
    for time in times:
        odometry.add(time, route(time))
    return odometry


def turning(time):
    return Pose(0.5 * time, 0.0, wrapped(3.0 + time))


def test_a_mount_is_carried_round_with_the_robot():
    array = Pose(1.0, 2.0, math.pi / 2).carrying(Pose(0.1, 0.0, math.pi / 2))
    assert (array.x, array.y, abs(array.yaw)) == pytest.approx((1.0, 2.1, math.pi))
    assert array.azimuth_of(np.array([1.0, 1.1])) == pytest.approx(math.pi / 2)


@pytest.mark.parametrize("time", [0.14, 0.55, 1.2])
def test_poses_are_interpolated_across_the_half_turn_and_a_little_beyond_the_last(time):
    odometry = following(turning, np.arange(11) / 10)
    assert vars(odometry.pose(time)) == pytest.approx(vars(turning(time)))
    assert odometry.doubt(0, time) == ""


def test_stale_missing_and_paused_odometry_is_doubted_but_a_parked_robot_may_be_silent():
    odometry = following(turning, [1.0, 1.1, 1.2, 3.0, 3.1])
    assert "missing" in odometry.doubt(0, 1.1)
    assert "paused for 1.8 s" in odometry.doubt(1.1, 2.0)
    assert "stale" in odometry.doubt(3.0, 3.6)
    assert odometry.doubt(3.0, 3.2) == ""
    assert following(lambda _: Pose(1, 1, 1), [0.0, 9.0]).doubt(2, 4) == ""


@pytest.mark.parametrize("after", [Pose(0.5), Pose(yaw=0.6)])
def test_a_jump_parts_the_poses_before_it_from_those_after(after):
    odometry = following(lambda time: after if time > 1.05 else Pose(), np.arange(21) / 10)
    assert odometry.doubt(0.5, 1.5) == "the odometry jumped"
    assert odometry.doubt(0, 1.0) == odometry.doubt(1.2, 2) == ""
    assert odometry.frame(0.5) != odometry.frame(1.5)


@pytest.mark.parametrize(("pause", "after"), [(3.0, Pose(0.2, 0.0, 0.1)), (0.4, Pose())])
def test_odometry_that_starts_again_is_a_jump_though_the_robot_could_have_driven_there(pause, after):
    """After a long pause, it has driven a little before its first pose. After a short one, that is exactly zero."""
    times = [*np.arange(11) / 10, *(1 + pause + np.arange(11) / 10)]
    odometry = following(lambda time: after if time > 1.05 else Pose(0.7, 0.2, 0.5), times)
    assert odometry.frame(0.5) != odometry.frame(1.5 + pause) and odometry.doubt(0.5, 1.5 + pause)
    assert odometry.doubt(1.1 + pause, 2 + pause) == ""


@pytest.mark.parametrize(("lead", "parks_at", "is_doubted"), [(0.1, 99, False), (2.0, 99, True), (2.0, 1, False)])
def test_a_clock_that_runs_ahead_is_doubted_unless_the_robot_stands(lead, parks_at, is_doubted):
    odometry = Odometry()
    for time in np.arange(60) / 10:
        odometry.add(time + lead, turning(min(time, parks_at)))
        odometry.hear(time)
    assert ("2.0 s ahead" in odometry.doubt(4.0, 5.5)) == is_doubted == bool(odometry.doubt(4.0, 5.5))


def test_a_backlog_of_sound_is_not_taken_for_a_clock_that_runs_ahead():
    odometry = following(turning, np.arange(31) / 10)
    for time in 2.95, 1.0, 1.25:
        odometry.hear(time)
    assert odometry.doubt(0.5, 1.25) == ""


@pytest.mark.slow
def test_an_hour_of_poses_takes_a_few_megabytes_and_the_last_quarter_is_kept():
    tracemalloc.start()
    odometry = following(turning, (step / 50 for step in range(50 * 3600)))
    size = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert size < 3.5e6 and odometry.doubt(2700, 2702) == ""


def test_a_table_keeps_all_its_poses(tmp_path, monkeypatch):
    monkeypatch.setattr(Odometry.__init__, "__defaults__", (16,))
    (tmp_path / "poses.csv").write_text("time,x,y,yaw\n" + "".join(f"{step / 10},1,0,0\n" for step in range(99)))
    assert read_odometry(tmp_path / "poses.csv").doubt(0, 9) == ""


def test_old_poses_are_let_go_and_time_that_runs_back_starts_again():
    odometry = following(turning, np.arange(1000) / 10, capacity=120)
    assert odometry.doubt(90, 99) == "" and "missing" in odometry.doubt(70, 99)
    frame = odometry.frame(99)
    odometry.add(5.0, Pose())
    odometry.add(5.1, Pose(math.nan))
    assert odometry.frame(5) > frame and odometry.pose(5.1) == Pose()


@pytest.mark.parametrize(
    "text",
    [
        "time,x,y,yaw\n0,0,0,0\n0.5,0.5,0,0.5\n",
        "\ufeffYaw (rad);Time (s);x;y;note\r\n0;0;0;0;a\r\n0,5;0,5;0,5;0;b\r\n;;;;\r\n",
        "# from odom\ntime x y yaw\n0 0 0 0\n5e-1  0.5 0 0.5",
        "# time x y yaw\n0.0e+00 0.0e+00 0.0e+00 0.0e+00\n5.0e-01 5.0e-01 0.0e+00 5.0e-01\n",
        "# time, x, y and yaw, from odom\n#time,x,y,yaw\n0,0,0,0\n0.5,0.5,0,0.5\n",
        "sep=;\nDrive 3\n\ntime;x;y;yaw\n0;0;0;0\ntime;x;y;yaw\n0,5;0,5;0;0,5\n",
        "```csv\n,time,x,y,yaw\n0,0,0,0,0\n1,0.5,0.5,0,0.5\n```\n",
    ],
)
def test_a_table_of_poses_is_read_as_people_save_it(tmp_path, text):
    (tmp_path / "poses.csv").write_bytes(text.encode())
    assert read_odometry(tmp_path / "poses.csv").pose(0.25) == Pose(0.25, 0.0, pytest.approx(0.25))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "no poses"),
        ("time,x,y,yaw,x (m)\n0,0,0,0,1", "both .* could be the x column"),
        ("0,0,0,0", "needs a header row with the columns time"),
        ("In cm and degrees\ntime,x,y,yaw\n0,0,0,0", "line 1: the title says 'cm'"),
        ("time x y yaw (deg)\n0 0 0 0", "needs a header row"),
        ("time,x,y,yaw\n#DIV/0!,0,0,0\n1,0,0,0", "line 2: time is '#DIV/0!'"),
        ("time,x,y,yaw\n", "no poses"),
        ("time,x,y,yaw (deg)\n0,0,0,0", r"yaw \(in rad\); it has 'time,x,y,yaw \(deg\)"),
        ("time,x,y,yaw\n0,0,0,90\n1,0,0,90", "in radians"),
        ("time,x,y,yaw\n" + "".join(f"{step / 10},0,0,{5 * step}\n" for step in range(9)), "in radians"),
        ("time,x,y,yaw\n" + "".join(f"{20 * step},{step / 100},0,0\n" for step in range(50)), "about 20 s apart"),
        ("time,x,y,yaw\n1,0,0,0\n0,0,0,0", "line 3: the time goes back"),
        ("time,x,y,yaw\n1.7e9,0,0,0", "from the recording's start"),
        ("time,x,y,yaw\n0,nan,0,0", "line 2: x is"),
        ("time,x,y,yaw\n0,0,5,0,0", "line 2 has 5 cells"),
    ],
)
def test_a_wrong_table_is_refused_with_its_cause(tmp_path, text, cause):
    (tmp_path / "poses.csv").write_text(text)
    with pytest.raises(InputError, match=cause):
        read_odometry(tmp_path / "poses.csv")


def test_a_table_of_stops_that_are_seconds_apart_is_in_seconds(tmp_path):
    rows = "".join(f"{5 * row},{row // 2},0,0\n" for row in range(40))
    (tmp_path / "poses.csv").write_text(f"time,x,y,yaw\n{rows}")
    assert read_odometry(tmp_path / "poses.csv").pose(32) == Pose(3.0, 0.0, 0.0)


def test_stops_are_read_back(tmp_path):
    assert read_stops(tmp_path) == {}
    write_stops(tmp_path, stops := {"p001.wav": Pose(-1.0, 0.25, 3.0)})
    assert read_stops(tmp_path) == stops
