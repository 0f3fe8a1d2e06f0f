import math
import time
from dataclasses import replace

import numpy as np
import pytest
from ros_harness import wait_until

# isort: split
from diagnostic_msgs.msg import DiagnosticStatus
from geometry_msgs.msg import PoseStamped, PoseWithCovarianceStamped
from ros_scenarios import (
    Feed,
    assert_faces_a_call,
    assert_file_matches_locate,
    assert_same,
    assert_same_utterances,
    error,
    is_fault,
    is_ok,
    located,
    stamp,
    wait_for_answers,
)
from std_msgs.msg import String
from visualization_msgs.msg import Marker, MarkerArray

from mmgp_cp_ros import api
from mmgp_cp_ros.bringup.installed import shared_file
from mmgp_cp_ros.io.audio import write_wav
from mmgp_cp_ros.msg import AudioFrame, SourceEstimate, Utterance


def test_a_file_reaches_the_planner_with_the_estimates_of_locate_and_ctrl_c_ends_every_node(rig, talk):
    talk = talk.then_quiet(rig.folder)
    source, poses = rig.listen("source", SourceEstimate), rig.listen("source_pose", PoseWithCovarianceStamped)
    goals, calls = rig.listen("goal_pose", PoseStamped), rig.listen("help", String)
    utterances, robot = rig.listen("utterances", Utterance), rig.start_robot()
    planner = rig.start_planner()
    planner.wait_for_log("time-out")
    # The file's node is first, and must not lose the start of the file to those that come later.
    config = ["--params-file", shared_file("config/localize.yaml")]
    capture = rig.start("audio_capture", arguments=config, file=talk.path)
    capture.wait_for_log("waiting for a subscriber")
    features = rig.start("rtf_features", arguments=config, model=talk.model)
    features.wait_for_log("waiting for a subscriber")
    localizer = rig.start("localizer", arguments=config, model=talk.model)

    received = assert_file_matches_locate(source, talk)
    ended = source.arrival(lambda estimate: estimate is received[-1])[0]
    assert abs(stamp(received[-1]) / 1e9 - (time.time() - time.monotonic() + ended)) < 1.0
    good = {stamp(estimate): estimate for estimate in received if is_ok(estimate)}
    assert np.median([error(estimate, talk) for estimate in good.values()]) < 0.3
    assert all(estimate.header.frame_id == "map" and math.isnan(estimate.z.lower) for estimate in received)

    assert "input stopped" in calls.wait_for(lambda call: "no fresh audio" in call.data, since=ended).data
    said = list(api.utterances(api.load(talk.model), talk.path))
    assert_same_utterances(utterances.messages(), said, stamp(received[0]) - 2 * 10**9)
    assert len(goals.messages()) == sum(is_ok(one.estimate) for one in utterances.messages()) > 0
    assert_faces_a_call(goals.messages()[-1], utterances.messages())
    robot.wait_for_log("setting off")
    assert [pose.pose.pose for pose in poses.messages()] == [estimate.pose for estimate in good.values()]
    pose, estimate = poses.messages()[0], next(iter(good.values()))
    assert math.sqrt(pose.pose.covariance[0]) == pytest.approx((estimate.x.upper - estimate.x.lower) / 3.29, rel=1e-3)

    rig.diagnosis("/audio_capture", lambda status: "has ended" in status.message)
    for node in ("/audio_capture", "/rtf_features", "/localizer"):
        rig.diagnosis(node, lambda status: status.level == DiagnosticStatus.OK)
    assert [process.interrupt() for process in (planner, capture, features, localizer)] == [0, 0, 0, 0]


def test_markers_show_the_region_and_the_box_coloured_by_status_and_silence_asks_for_nothing(rig, talk, living_room):
    hiss = 0.003 * np.random.default_rng(0).standard_normal(talk.samples.shape)
    write_wav(rig.folder / "then_quiet.wav", np.concatenate([talk.samples, hiss]), 16000)
    source, markers = rig.listen("source", SourceEstimate), rig.listen("markers", MarkerArray)
    rig.start("localizer", model=talk.model, frame_id="hall")
    rig.start("rtf_features", model=talk.model)
    rig.start("audio_capture", file=rig.folder / "then_quiet.wav", rate=4)

    def drawn(estimate):
        found = markers.wait_for(lambda array: array.markers[0].header == estimate.header)
        return {marker.ns: marker for marker in found.markers}

    heard, good = source.arrival(is_ok)
    shown = drawn(good)
    box, region = shown["interval"], shown["region"]
    assert box.header.frame_id == "hall"
    assert (box.scale.x, box.scale.y) == pytest.approx((good.x.upper - good.x.lower, good.y.upper - good.y.lower))
    assert box.pose.position.x == pytest.approx((good.x.upper + good.x.lower) / 2)
    assert box.color.g > box.color.r
    assert shown["estimate"].pose.position == good.pose.position
    assert (region.scale.x, region.scale.y) == pytest.approx(np.ptp(living_room.model.region, axis=1))

    at, quiet = source.arrival(lambda estimate: estimate.status == SourceEstimate.NO_SIGNAL, heard)
    assert not quiet.needs_help
    assert math.isnan(quiet.pose.position.x)
    assert (quiet.x.lower, quiet.x.upper) == (-math.inf, math.inf)
    assert drawn(quiet)["interval"].action == drawn(quiet)["estimate"].action == Marker.DELETE
    label = drawn(source.wait_for(is_fault(), since=at))["status"]
    assert label.text == "FAULT"
    assert label.color.r > label.color.g


def test_two_rigs_in_two_namespaces_do_not_disturb_each_other(rig, talk, adaptive_talk, small_room):
    api.save(api.fit(small_room.dataset, method="paper"), rig.folder / "paper.mmgp")
    rooms = {"/kitchen": talk, "/lab": replace(adaptive_talk, model=rig.folder / "paper.mmgp")}
    sources = {name: rig.listen(f"{name}/source", SourceEstimate) for name in rooms}
    for name, room in rooms.items():
        rig.start("localizer", namespace=name, model=room.model)
        rig.start("rtf_features", namespace=name, model=room.model)
        rig.start("audio_capture", namespace=name, file=room.path, rate=2)
    for name, room in rooms.items():
        assert_file_matches_locate(sources[name], room)
    assert not {"/audio", "/rtf", "/source"} & {name for name, _ in rig.node.get_topic_names_and_types()}


def test_a_looped_file_is_one_unbroken_stream_at_the_chosen_hop(rig, array_talk):
    talk = array_talk
    audio, source = rig.listen("audio", AudioFrame), rig.listen("source", SourceEstimate)
    rig.start("localizer", model=talk.model)
    rig.start("rtf_features", model=talk.model, hop=1)
    rig.start("audio_capture", file=talk.path, rate=4, loop=True, subscribers=2)
    received = wait_for_answers(source, 8)
    assert set(np.diff([stamp(estimate) for estimate in received])) == {10**9}
    assert stamp(received[0]) - stamp(audio.messages()[0]) == located(talk.model, talk.path)[0].stamp_ns
    wait_until(lambda: len(audio.messages()) > 41, "the second pass")
    frames = audio.messages()[:42]
    assert [frame.first_sample for frame in frames] == list(range(0, 42 * 2000, 2000))
    heard = np.concatenate([frame.data for frame in frames]).reshape(-1, 6)
    np.testing.assert_array_equal(heard, np.concatenate([talk.samples, talk.samples[:4000]]))


@pytest.mark.once
@pytest.mark.parametrize("heard_by", ["array_talk", "devices_talk", "adaptive_talk"])
def test_the_other_rigs_give_the_estimates_and_utterances_of_locate_too(request, heard_by, rig):
    talk = request.getfixturevalue(heard_by).then_quiet(rig.folder)
    source, utterances = rig.listen("source", SourceEstimate), rig.listen("utterances", Utterance)
    rig.start("localizer", model=talk.model)
    rig.start("rtf_features", model=talk.model)
    expected = located(talk.model, talk.path)
    feed = Feed(rig, source)
    feed.play(talk.samples)
    feed.wait_for_silence()
    assert_same(wait_for_answers(source, len(expected)), expected, feed.start_ns)
    said = [one for window in expected for one in window.utterances]
    assert_same_utterances(utterances.messages(), said, feed.start_ns)


def test_tracks_are_played_as_channels_and_a_readers_warning_is_logged_once(rig):
    samples = np.random.default_rng(0).uniform(-1, 1, (800, 4)).astype(np.float32)
    write_wav(rig.folder / "take_Tr2.wav", samples[:, :2], 16000)
    write_wav(last := rig.folder / "take_Tr10.wav", samples[:, 2:], 16000)
    last.write_bytes(last.read_bytes()[:54] + bytes(4) + last.read_bytes()[58:])
    audio = rig.listen("audio", AudioFrame)
    capture = rig.start("audio_capture", file=str(rig.folder / "take_Tr*.wav"), loop=True)
    frame = audio.wait_for(lambda frame: frame.first_sample >= 3 * len(samples))
    np.testing.assert_array_equal(np.reshape(frame.data, (-1, 4)), samples)
    (line,) = (line for line in capture.log.splitlines() if "unfinished header" in line)
    assert "[WARN]" in line
