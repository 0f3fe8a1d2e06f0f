"""A whole room, surveyed from 20 recordings, through the three nodes."""

import time
from dataclasses import replace

import numpy as np
import pytest
from ros_harness import wait_until

# isort: split
from diagnostic_msgs.msg import DiagnosticStatus
from geometry_msgs.msg import PoseStamped
from ros_scenarios import (
    Feed,
    answers,
    assert_faces_a_call,
    assert_same,
    assert_same_utterances,
    frames_of,
    is_fault,
    is_ok,
    located,
    stamp,
    values,
    wait_for_answers,
)
from stated_coverage import allowed_hits
from visualization_msgs.msg import Marker, MarkerArray

from mmgp_cp_ros import api
from mmgp_cp_ros.msg import SourceEstimate, Talkers, Utterance
from mmgp_cp_ros.ros.messages import from_stamp
from mmgp_cp_ros.simulation.talker import synthetic_speech

FALSE_ALARM = 0.001  # of a coverage check on one axis, both tails together
START_NS = 10**18


class Room:
    def __init__(self, rig, model):
        self.rig, self.model = rig, model
        self.source, self.talkers = rig.listen("source", SourceEstimate), rig.listen("talkers", Talkers)
        self.utterances = rig.listen("utterances", Utterance)

    def start(self, hosts=((),), **parameters):
        self.localizer = self.rig.start("localizer", model=self.model, max_width=0.5, **parameters)
        for index, pairs in enumerate(hosts):
            subset = {"pairs": pairs} if pairs else {}
            self.rig.start("rtf_features", model=self.model, remap={"__node": f"host_{index}"}, **subset)
        self.source.wait_for(is_fault("no fresh audio"))
        self.feed = Feed(self.rig, self.source, subscribers=len(hosts))

    def play(self, frames):
        """Return the utterances that they gave."""
        since = time.monotonic()
        self.feed.send(frames)
        self.feed.wait_for_silence()
        return self.utterances.messages(since)


@pytest.fixture
def room(rig, living_room):
    return Room(rig, living_room.model_path)


def assert_covered(utterances, calls, start_ns, confidence=0.9):
    """By a calibration with 20 scores. Returns the widths, and the most hits allowed."""
    labels = np.array([calls.label_at((from_stamp(one.start) - start_ns) / 1e9) for one in utterances])
    ends = np.array([[(axis.lower, axis.upper) for axis in (one.estimate.x, one.estimate.y)] for one in utterances])
    hits = ((ends[..., 0] <= labels) & (labels <= ends[..., 1])).sum(axis=0)
    fewest, most = allowed_hits([(20, len(labels))], 1 - confidence, FALSE_ALARM)
    widths = np.median(np.ptp(ends, axis=2), axis=0)
    print(f"at {confidence}: covered {hits} of {len(labels)} (allowed {fewest} to {most}); median widths {widths} m")
    assert all(fewest <= count <= most for count in hits)
    return widths, most


@pytest.mark.once
def test_calls_reach_the_planner_with_the_results_of_locate_and_their_coverage(rig, room, calls):
    path = calls.written(rig.folder)
    expected = located(room.model, path, max_width=0.5)
    said = [one for window in expected for one in window.utterances]
    goals, doubtful = rig.listen("goal_pose", PoseStamped), rig.listen("half/utterances", Utterance)
    rig.start_robot()
    rig.start_planner().wait_for_log("time-out")
    # At 90 %, a few dozen calls may well all be covered. Only a lower confidence shows intervals that are too wide.
    rig.start("localizer", namespace="/half", remap={"rtf": "/rtf"}, model=room.model, confidence=0.5)
    rig.diagnosis("/half/localizer")
    room.start(remap={"amcl_pose": "unheard"})  # since these callers may appear where the robot stands
    room.feed.play(calls.samples)
    room.feed.wait_for_silence()

    received, start_ns = wait_for_answers(room.source, len(expected)), room.feed.start_ns
    assert_same(received, expected, start_ns)
    assert_same_utterances(room.utterances.messages(), said, start_ns)
    lists = {stamp(message): message.talkers for message in room.talkers.messages()}
    for window in expected:
        listed = lists[start_ns + window.stamp_ns]
        assert [one.id for one in listed] == [one.id for one in window.talkers]
        for message, talker in zip(listed, window.talkers, strict=True):
            assert_same([message.estimate], [replace(window, estimate=talker.estimate)], start_ns)
            assert [message.velocity.x, message.velocity.y] == pytest.approx(talker.velocity, abs=1e-5)
            assert (from_stamp(message.last_heard) - start_ns) / 1e9 == pytest.approx(talker.last_heard, abs=1e-6)

    assert 0.9 * len(calls.labels) <= len(said) <= 1.1 * len(calls.labels)
    assert np.mean([is_ok(one.estimate) for one in room.utterances.messages()]) >= 0.8
    assert assert_covered(room.utterances.messages(), calls, start_ns)[0].max() <= 0.2
    assert assert_covered(doubtful.messages(), calls, start_ns, confidence=0.5)[1] < len(doubtful.messages())
    assert len(goals.messages()) >= 0.7 * len(calls.labels)
    for goal in goals.messages():
        assert_faces_a_call(goal, room.utterances.messages())


@pytest.mark.once
@pytest.mark.parametrize("trouble", ["dead microphone", "two hosts"])
def test_with_part_of_the_links_the_intervals_still_hold(room, living_room, calls, trouble):
    calls = calls.first(12)
    if trouble == "dead microphone":
        calls = replace(calls, samples=calls.samples * (np.arange(10) != 4))
    room.start(hosts=[[0, 1, 2], [3, 4]] if trouble == "two hosts" else [()])
    utterances = room.play(frames_of(calls.samples))
    assert len(utterances) >= 10
    assert assert_covered(utterances, calls, START_NS)[0].max() < 0.5
    name = "channel 4 is dead"
    reasons = [one.estimate.reason for one in utterances[1:]]
    assert all((name in reason) == (trouble == "dead microphone") for reason in reasons), reasons


@pytest.mark.once
def test_lost_frames_a_jump_in_time_and_a_new_model_end_tracks_and_no_id_returns(rig, room, calls):
    room.start()
    one_call = calls.samples[: round((calls.LEAD + calls.PERIOD + 0.4) * 16000)].copy()
    one_call[-6400:] = calls.samples[:6400]  # silence, where the next call would begin
    twice = frames_of(np.concatenate([one_call, one_call, one_call]))
    third = len(twice) // 3
    after_gap, back_in_time = twice[2 * third :], frames_of(one_call, START_NS - 10**11)
    utterances = room.play(twice[:third] + after_gap + back_in_time)
    starts_ns = [START_NS, after_gap[0].stamp_ns, back_in_time[0].stamp_ns]
    assert len(utterances) == 3
    for utterance, start_ns in zip(utterances, starts_ns, strict=True):
        assert (from_stamp(utterance.start) - start_ns) / 1e9 == pytest.approx(calls.LEAD, abs=0.3)
    wait_until(lambda: not room.talkers.messages()[-1].talkers, "the list of talkers to empty")

    since, frames = time.monotonic(), frames_of(np.concatenate([one_call, one_call]), START_NS + 10**11)
    room.feed.send(frames[:third])
    utterances.append(room.utterances.wait_for(since=since))
    assert rig.set_parameter("/localizer", "model", room.model).successful
    utterances += room.play(frames[third:])
    ids = [one.talker for one in utterances]
    assert len(ids) == 5, "the call before the new model is not reported again"
    assert ids == sorted(set(ids) - {0})
    assert max(len(message.talkers) for message in room.talkers.messages()[: len(answers(room.source)) // 2]) == 1


@pytest.mark.once
def test_speech_that_the_input_cuts_short_is_an_utterance(room, calls):
    room.start()
    cut = calls.LEAD + calls.PERIOD + 0.75
    utterances = room.play(frames_of(calls.samples[: round(cut * 16000)]))
    assert [(from_stamp(one.start) - START_NS) / 1e9 for one in utterances] == pytest.approx(
        [calls.LEAD, calls.LEAD + calls.PERIOD], abs=0.3
    )


@pytest.mark.once
def test_a_late_channel_is_named_on_diagnostics_and_marked(rig, room, calls):
    room.start()
    room.play(frames_of(calls.first(20).with_late_channel(3, 4).samples))
    status = rig.diagnosis("/localizer", lambda status: "refit" in status.message)
    assert status.level == DiagnosticStatus.WARN
    assert "channel 3" in status.message
    assert values(status)["changed_channels"] == "3"
    drawn = rig.listen("markers", MarkerArray).wait_for().markers
    assert [one.id for one in drawn if one.ns == "microphones" and one.color.r > one.color.g] == [3]


@pytest.mark.once
def test_an_ignored_box_is_silent_until_it_is_lifted_and_another_frame_is_warned_of(rig, room, living_room, calls):
    model = living_room.model
    room.model = rig.folder / "framed.mmgp"
    api.save(api.Model(replace(model.calibration, frame_id="hall"), model.hyperparameters, model.survey), room.model)
    (x, y), frames = calls.labels[0], frames_of(calls.first(1).samples)
    room.start(ignore=[x - 0.3, x + 0.3, y - 0.3, y + 0.3, 0.0, 3.0])
    assert not room.play(frames)
    assert any("ignored box" in estimate.reason for estimate in answers(room.source))
    assert not any(message.talkers for message in room.talkers.messages())

    assert "six for each box" in rig.set_parameter("/localizer", "ignore", [1.0, 2.0]).reason
    assert rig.set_parameter("/localizer", "ignore", [-9.0, -8.0, 0.0, 1.0, 0.0, 1.0]).successful
    (utterance,) = room.play(frames)
    assert is_ok(utterance.estimate)

    warning = "frame_id is 'map', but the model was calibrated in 'hall'"
    room.localizer.wait_for_log(warning)
    assert rig.diagnosis("/localizer", lambda status: warning in status.message).level == DiagnosticStatus.WARN


def test_markers_show_the_microphones_and_a_walker_who_vanishes_with_the_input(rig, room, living_room):
    scene, rng = living_room.scene, np.random.default_rng(0)
    sound = scene.walk(synthetic_speech(3.0, rng), scene.stroll(scene.person(rng).mouth, 0.8, 4.0, rng), before=0.5)
    markers = rig.listen("markers", MarkerArray)
    room.start()
    room.play(frames_of(sound + scene.noise(len(sound), 20.0, rng)))
    listed = room.talkers.wait_for(lambda message: any(one.velocity.x for one in message.talkers))
    walker = next(one for one in listed.talkers if one.velocity.x)
    at, found = markers.arrival(lambda array: array.markers[0].header == listed.header)
    shown = {(marker.ns, marker.id): marker for marker in found.markers}

    assert shown["talker_ids", walker.id].text == str(walker.id)
    interval = walker.estimate.x
    assert shown["talker_intervals", walker.id].scale.x == pytest.approx(interval.upper - interval.lower)
    tip = shown["talker_velocities", walker.id].points[1]
    assert (tip.x, tip.y) == (walker.velocity.x, walker.velocity.y)
    for channel, (x, y, _) in enumerate(living_room.room.microphones):
        point = shown["microphones", channel].pose.position
        assert np.hypot(point.x - x, point.y - y) < 0.3

    def deleted():
        return {
            (one.ns, one.id) for array in markers.messages(at) for one in array.markers if one.action == Marker.DELETE
        }

    wait_until(lambda: deleted() >= {key for key in shown if key[0].startswith("talker")}, "the markers to go")
