"""`robot_speaking`, with the nodes and the example planner as processes."""

import math
import time

import numpy as np
import pytest
from household import Household
from ros_scenarios import assert_faces_a_call, frames_of, is_fault, send, stamp
from std_msgs.msg import Bool

from mmgp_cp_ros import api
from mmgp_cp_ros.msg import AudioFrame, Call, SourceEstimate


def test_the_robots_own_speech_gives_no_goal_fault_or_lost_window_and_a_caller_between_is_heard(
    rig, living_room, calls
):
    few = calls.first(3)
    assert len(list(api.utterances(living_room.model, few.written(rig.folder)))) == 3
    home = Household(rig, living_room.model_path)
    own = [(start, start + calls.LENGTH) for start in (calls.LEAD, calls.LEAD + 2 * calls.PERIOD)]
    home.play(few.samples, robot_speaks=own)

    goal, heard = home.goals.wait_for(), [call.utterance for call in home.calls.messages()]
    assert len(heard) == len(home.goals.messages()) == 1
    assert math.dist([heard[0].estimate.pose.position.x, heard[0].estimate.pose.position.y], few.labels[1]) < 0.3
    assert_faces_a_call(goal, heard)
    assert home.while_playing(home.help) == []
    estimates = home.while_playing(home.source)
    assert np.diff([stamp(one) / 1e9 for one in estimates]) == pytest.approx(0.25, abs=1e-3)
    during = [one for one in estimates if own[1][0] + 0.25 < home.time_of(one.header.stamp) < own[1][1]]
    assert {(one.status, one.reason) for one in during} == {(SourceEstimate.NO_SIGNAL, "the robot is speaking")}


def test_it_holds_when_time_jumps_and_ends_when_its_publisher_goes_away(rig, living_room, calls):
    source, heard = rig.listen("source", SourceEstimate), rig.listen("calls", Call)
    rig.start("localizer", model=living_room.model_path)
    rig.start("rtf_features", model=living_room.model_path)
    source.wait_for(is_fault("no fresh audio"))
    audio, speaking = rig.publisher("audio", AudioFrame), rig.publisher("robot_speaking", Bool)
    samples = calls.first(2).samples

    def play(start):
        send(audio, frames_of(samples, start * 10**9))
        last = source.arrival(lambda one: stamp(one) == start * 10**9 + 4_500_000_000)[0]
        source.wait_for(is_fault(), since=last)

    speaking.publish(Bool(data=True))
    play(2000)
    play(1000)
    assert heard.messages() == []
    rig.node.destroy_publisher(speaking)
    time.sleep(3.0)  # the first window reaches 2 s back
    play(500)
    assert len(heard.messages()) == 2
