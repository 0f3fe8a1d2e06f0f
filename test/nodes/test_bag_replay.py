import time

import pytest
from ros_harness import wait_until

# isort: split
from rclpy.qos import qos_profile_sensor_data
from replay_bag import START_NS, write_replay_bag
from ros_scenarios import answers, assert_same, is_fault, located, stamp, wait_for_answers
from rosgraph_msgs.msg import Clock

from mmgp_cp_ros.msg import SourceEstimate
from mmgp_cp_ros.ros.messages import to_stamp


def replay(rig, talk, storage="mcap", use_sim_time=False, **playback):
    bag = write_replay_bag(talk.samples, rig.folder / "bag", storage)
    source = rig.listen("source", SourceEstimate)
    rig.start("localizer", model=talk.model, use_sim_time=use_sim_time)
    rig.start("rtf_features", model=talk.model, use_sim_time=use_sim_time)
    rig.start("audio_capture", file=bag, use_sim_time=use_sim_time, **playback)
    expected = located(talk.model, bag)
    assert expected[0].stamp_ns > START_NS
    return source, expected


@pytest.mark.parametrize(("heard_by", "rate", "storage"), [("talk", 1, "sqlite3"), ("array_talk", 4, "mcap")])
def test_a_bag_gives_the_estimates_and_stamps_of_locate_at_its_pace(request, heard_by, rig, rate, storage):
    talk = request.getfixturevalue(heard_by)
    source, expected = replay(rig, talk, storage, rate=rate)
    received = wait_for_answers(source, len(expected))
    assert_same(received, expected)
    times = [at for at, estimate in source.arrivals if estimate.status != SourceEstimate.FAULT]
    assert times[-1] - times[0] == pytest.approx((stamp(received[-1]) - stamp(received[0])) / 1e9 / rate, abs=1.0)
    source.wait_for(is_fault("no fresh audio"), since=times[-1])
    assert len(answers(source)) == len(expected)


def test_a_looped_bag_gives_them_again_on_each_pass(rig, array_talk):
    source, expected = replay(rig, array_talk, rate=4, loop=True)
    assert_same(wait_for_answers(source, 3 * len(expected)), 3 * expected)


def test_with_sim_time_a_bag_follows_the_clock_and_a_paused_clock_is_a_fault(rig, array_talk):
    source, expected = replay(rig, array_talk, use_sim_time=True)
    clock = rig.publisher("/clock", Clock, qos_profile_sensor_data, subscribers=3)
    rig.diagnosis("/audio_capture", lambda status: "waiting for /clock" in status.message)
    now_ns = START_NS

    def advance_until(count):
        def step():
            nonlocal now_ns
            now_ns += 50_000_000
            clock.publish(Clock(clock=to_stamp(now_ns)))
            return len(answers(source)) >= count

        wait_until(step, f"{count} estimates")

    advance_until(1)
    paused = time.monotonic()
    fault = source.wait_for(is_fault("no fresh audio"), since=paused)
    assert stamp(fault) == now_ns
    assert len(answers(source)) < len(expected)
    advance_until(len(expected))
    # The fault ended the tracks, so later intervals rest on a shorter memory of whether the talker stands.
    assert_same(answers(source)[:1], expected[:1])
    for message, result in zip(answers(source), expected, strict=True):
        assert (stamp(message), message.status) == (result.stamp_ns, result.estimate.status)
        assert message.x.lower < result.estimate.position[0] < message.x.upper
