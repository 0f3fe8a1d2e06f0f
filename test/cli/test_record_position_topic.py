"""`mmgp-cp record --position-topic` on real DDS and PortAudio."""

import math
import time

import pytest
from alsa_device import AlsaDevice, needs_portaudio
from record_driver import answer, record, rows, start, syllables, with_pauses
from ros_harness import Rig, wait_until

# isort: split
from geometry_msgs.msg import Point, PointStamped, PoseStamped, PoseWithCovarianceStamped
from nav_msgs.msg import Odometry
from rclpy.qos import DurabilityPolicy, QoSProfile, qos_profile_sensor_data
from std_msgs.msg import String

from mmgp_cp_ros import defaults
from mmgp_cp_ros.io.audio import duration_of
from mmgp_cp_ros.io.dataset import read_dataset
from mmgp_cp_ros.ros.messages import to_stamp
from mmgp_cp_ros.ros.position_topic import PositionTopic

pytestmark = [needs_portaudio, pytest.mark.slow]

ARGUMENTS = ("--device", "test_array", "--position-topic", "where")
LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)


@pytest.fixture
def rig(tmp_path):
    with Rig(tmp_path) as running, AlsaDevice(tmp_path / "card", syllables(4), speed=4) as running.card:
        running.environment.update(running.card.env)
        yield running


def at(kind, x, y, frame="map", age=0):
    message, point = kind(), Point(x=float(x), y=float(y), z=0.3)
    message.header.frame_id, message.header.stamp = frame, to_stamp(time.time_ns() - age * 10**9)
    if kind is PointStamped:
        message.point = point
    else:
        getattr(message.pose, "pose", message.pose).position = point
    return message


def test_each_click_labels_one_take_and_an_old_one_or_another_frame_is_refused(tmp_path, rig):
    with start(tmp_path, rig.environment, *ARGUMENTS) as process:
        clicks = rig.publisher("where", PointStamped)

        def click(*arguments, **options):
            clicks.publish(at(PointStamped, *arguments, **options))
            time.sleep(0.3)

        click(9, 9)
        click(1.5, -2)
        answer(process, "", until="saved p001.wav")
        assert "no new position" in answer(process, "", until="refused")
        click(3, 4, frame="odom")
        assert "frame_id.txt says map" in answer(process, "", until="refused")
        click(3, 4, age=100)
        assert "stale" in answer(process, "", until="refused")
        click(3, 4, frame="/map")
        answer(process, "", until="saved p002.wav")
        answer(process, "5 6", until="saved p003.wav")
    assert [position for _, position in rows(tmp_path)] == [(1.5, -2), (3, 4), (5, 6)]
    assert read_dataset(tmp_path / "room").frame_id == "map"


def test_hands_free_a_latched_pose_labels_the_speech_and_more_talk_there_adds_nothing(tmp_path, rig):
    rig.card.load(with_pauses([(start, start + 2) for start in range(2, 100, 5)], seconds=100))
    poses = rig.publisher("where", PoseWithCovarianceStamped, LATCHED, subscribers=0)
    poses.publish(at(PoseWithCovarianceStamped, 1, 2))
    with start(tmp_path, rig.environment, *ARGUMENTS, "--hands-free", "--count", "2") as process:
        process.stdin.close()
        assert any("no new position" in line for line in process.stdout)
        poses.publish(at(PoseWithCovarianceStamped, 3, 4))
        assert "All 2 positions are recorded" in process.stdout.read()
        assert process.wait(30) == 0
    assert [position for _, position in rows(tmp_path)] == [(1, 2), (3, 4)]


def test_hands_free_saves_ordinary_calls_at_the_default_length_of_a_take(tmp_path, rig):
    rig.card.load(with_pauses([(start, start + 1.2) for start in range(3, 200, 6)], seconds=200))
    poses = rig.publisher("where", PoseWithCovarianceStamped, LATCHED, subscribers=0)
    poses.publish(at(PoseWithCovarianceStamped, 0, 2))
    options = "--hands-free", "--count", "3", "--seconds", defaults.TAKE_SECONDS, "--delay", defaults.TAKE_DELAY
    with start(tmp_path, rig.environment, *ARGUMENTS, *map(str, options)) as process:
        process.stdin.close()
        for x in 1, 2, 3:
            outcome = next(line for line in process.stdout if "saved" in line or "speech stopped" in line)
            assert "saved" in outcome
            poses.publish(at(PoseWithCovarianceStamped, x, 2))
        process.stdout.read()
        assert process.wait(30) == 0
    lengths = [duration_of(entry.recording) for entry in read_dataset(tmp_path / "room").entries]
    assert len(lengths) == 3 and defaults.WINDOW < min(lengths) <= max(lengths) < 3.6


@pytest.mark.parametrize("kind", [PoseStamped, Odometry])
def test_a_best_effort_stream_is_heard_and_known_for_a_stream(rig, kind):
    poses = rig.publisher("where", kind, qos_profile_sensor_data, subscribers=0)
    timer = rig.node.create_timer(0.03, lambda: poses.publish(at(kind, 1, 2)))
    with PositionTopic("where") as topic:
        wait_until(lambda: topic.latest().streamed, "a stream")
        timer.cancel()
        wait_until(lambda: topic.latest().age > 0.3, "it to age")
        assert (topic.latest().position, topic.latest().frame_id) == ((1, 2), "map")


@pytest.mark.parametrize("headings", [range(14), [0, 1] * 7], ids=["round", "to and fro"])
def test_a_turn_on_the_spot_does_not_make_amcl_a_stream(rig, headings):
    with PositionTopic("where") as topic:
        poses = rig.publisher("where", PoseWithCovarianceStamped)
        for number, steps in enumerate(headings):
            message = at(PoseWithCovarianceStamped, 1, 2)
            message.pose.pose.orientation.z, message.pose.pose.orientation.w = (
                math.sin(steps / 10),
                math.cos(steps / 10),
            )
            poses.publish(message)
            wait_until(lambda: topic.latest().number == number, "the pose")  # noqa: B023
        assert not topic.latest().streamed


def test_a_topic_of_another_type_is_named_with_those_that_would_do(tmp_path, rig):
    rig.publisher("where", String, subscribers=0)
    rig.publisher("clicked_point", PointStamped, subscribers=0)
    result = record(tmp_path, rig.environment, "\n", *ARGUMENTS)
    assert result.returncode == 1
    assert "/where carries std_msgs/msg/String" in result.stderr
    assert "the position topics are /clicked_point" in result.stderr
