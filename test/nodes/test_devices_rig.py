"""Four arrays on their own clocks, through the real feature node and localizer."""

import time
from dataclasses import replace

import numpy as np
import pytest
from ros_harness import wait_until

# isort: split
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from geometry_msgs.msg import PointStamped
from ros_scenarios import Feed, values

from mmgp_cp_ros import api
from mmgp_cp_ros.defaults import SAMPLE_RATE
from mmgp_cp_ros.features.stream import FeatureStream
from mmgp_cp_ros.io.frames import Frame, samples_to_ns
from mmgp_cp_ros.io.receiving.fusion import Fusion
from mmgp_cp_ros.msg import AudioFrame, SourceEstimate, Utterance
from mmgp_cp_ros.ros.messages import from_stamp, to_audio
from mmgp_cp_ros.ros.stamped_tracker import StampedTracker
from mmgp_cp_ros.simulation.clocks import as_recorded
from mmgp_cp_ros.simulation.talker import call, synthetic_speech

FRAME = 800  # samples
HOP_NS = 250_000_000
UNKNOWN = "clocks are not known"
NARROW = 0.5  # m


class Stage:
    """People call in the room."""

    def __init__(self, rig, room):
        self._scene, self._devices, self._rng = room.scene, room.room.devices, np.random.default_rng(1)
        self.clocks = room.scene.clocks(self._rng)
        self._utterances = rig.listen("utterances", Utterance)
        self._diagnostics = rig.listen("/diagnostics", DiagnosticArray)
        self.feed = Feed(rig, rig.listen("source", SourceEstimate))

    def person(self):
        return self._scene.person(self._rng)

    def play(self, clean, absent):
        sound = clean + self._scene.noise(len(clean), 20.0, np.random.default_rng(self.feed.index))
        samples = as_recorded(sound, self._devices, self.clocks, self.feed.index / SAMPLE_RATE)
        samples[:, absent] = np.nan
        self.feed.play(samples)

    def idle_until_warned(self, text, absent=slice(0)):
        """The room is quiet until the localizer warns of that. Returns its values."""
        since = time.monotonic()

        def warning():
            self.play(np.zeros((3 * SAMPLE_RATE, len(self._scene.room.microphones)), np.float32), absent)
            statuses = (report.status[0] for report in self._diagnostics.messages(since))
            return next((one for one in statuses if one.level == DiagnosticStatus.WARN and text in one.message), None)

        return values(wait_until(warning, text))

    def hear(self, person=None, absent=slice(0)):
        """The width of the utterance's box, how far that is from the person, and its reason."""
        person, since = person or self.person(), time.monotonic()
        self.play(self._scene.say(call(synthetic_speech, 1.5, self._rng), person, before=2.0, after=1.5), absent)
        estimate = self._utterances.wait_for(since=since).estimate
        lower, upper = np.transpose([(axis.lower, axis.upper) for axis in (estimate.x, estimate.y)])
        miss = np.linalg.norm(person.mouth[:2] - np.clip(person.mouth[:2], lower, upper))
        return (upper - lower).max(), miss, estimate.reason


def point_at(place, frame="map"):
    point = PointStamped()
    point.header.frame_id, point.point.x, point.point.y = frame, *map(float, place[:2])
    return point


def test_a_known_place_settles_the_clocks_which_outlast_a_gap_and_not_a_restart(rig, devices_room):
    def diagnosis(condition):
        return rig.diagnosis("/localizer", condition, time.monotonic())

    def assert_narrow_and_right(heard):
        width, miss, reason = heard
        assert width < NARROW and miss < 0.1 and "clocks" not in reason, heard

    localizer = rig.start("localizer", model=devices_room.model_path)
    rig.start("rtf_features", model=devices_room.model_path)
    stage, known_place = Stage(rig, devices_room), rig.publisher("known_place", PointStamped)
    person = stage.person()
    known_place.publish(point_at(person.label, "odom"))
    localizer.wait_for_log("/known_place was not used: its frame is 'odom', the localizer's is 'map'")
    assert values(diagnosis(lambda _: True))["clock of device 2 (respeaker_usb)"] == "unknown"

    known_place.publish(point_at(person.label))
    localizer.wait_for_log("waiting for an utterance from")
    assert UNKNOWN in stage.hear(person)[2]
    shown = values(diagnosis(lambda status: values(status)["known_place"].startswith("heard")))
    true = 1e3 * stage.clocks.lateness(np.array([stage.feed.index / SAMPLE_RATE]))[0]
    for device in 1, 2, 3:
        offset = float(shown[f"clock of device {device} (respeaker_usb)"].split()[0])
        assert (offset - true[device] + true[0] + 30) % 60 - 30 == pytest.approx(0, abs=0.6)
    assert_narrow_and_right(stage.hear())

    stage.feed.index += 10 * SAMPLE_RATE  # as in a mute, the devices run on
    assert_narrow_and_right(stage.hear())

    shown = stage.idle_until_warned("device 3 (respeaker_usb) is left out", absent=slice(18, 24))
    assert [shown[f"clock of device {device} (respeaker_usb)"] == "unknown" for device in (2, 3)] == [False, True]
    _, miss, reason = stage.hear(absent=slice(18, 24))
    assert miss < 0.1 and "device 3 (respeaker_usb) is left out" in reason

    # After a restart, the new offsets are so near the old that a call would merely seem to be elsewhere.
    stage.clocks = replace(stage.clocks, offsets=stage.clocks.offsets + np.array([0, 1e-3, -1e-3, 0]))
    stage.feed.index += 3 * SAMPLE_RATE + 1
    assert stage.idle_until_warned(UNKNOWN)["clock of device 1 (respeaker_usb)"] == "unknown"


@pytest.mark.once
def test_the_clocks_outlast_minutes_without_a_window_and_not_a_step_back_in_time(devices_room):
    scene, rng = devices_room.scene, np.random.default_rng(3)
    clean = scene.say(call(synthetic_speech, 1.5, rng), scene.person(rng), before=2.0, after=1.5)
    heard = as_recorded(clean + scene.noise(len(clean), 20.0, rng), devices_room.room.devices, scene.clocks(rng))
    windows = FeatureStream(devices_room.model.settings, SAMPLE_RATE, heard.shape[1]).push(heard)
    tracks = StampedTracker(devices_room.model)

    def doubt_at(seconds, window):
        tracks.update(window, round(1e9 * seconds))
        return tracks.tracker.clocks[1].doubt

    *_, learned = [doubt_at(1000 + window.end, window) for window in windows]
    assert learned < doubt_at(1150, windows[0]) < np.inf
    assert doubt_at(900, windows[0]) == np.inf


def one_call(devices_room):
    scene, rng = devices_room.scene, np.random.default_rng(2)
    person = scene.person(rng)
    clean = scene.say(call(synthetic_speech, 1.5, rng), person, before=1.0, after=1.5)
    noisy = clean + scene.noise(len(clean), 20.0, rng)
    return person, as_recorded(noisy, devices_room.room.devices, scene.clocks(rng))


@pytest.mark.once
def test_fused_bearings_are_within_30_cm_of_the_caller(devices_room):
    person, heard = one_call(devices_room)
    settings, windows = devices_room.model.settings, []
    for host in range(4):
        stream = FeatureStream(settings, SAMPLE_RATE, 4, pairs=[2 * host, 2 * host + 1])
        own = heard[host * FRAME :, 6 * host + 1 : 6 * host + 5]
        windows += [(window.end + host * FRAME / SAMPLE_RATE, window) for window in stream.push(own)]
    fusion, tracker = Fusion(0.3, len(settings.pairs)), api.Tracker(devices_room.model)
    [said] = [
        said
        for end, window in sorted(windows, key=lambda one: one[0])
        for fused in fusion.add(window, round(end * 1e9), HOP_NS / 1e9, end)
        for said in tracker.update(fused.features, fused.stamp_ns / 1e9).utterances
    ]
    assert np.hypot(*said.estimate.position - person.mouth[:2]) < 0.3


@pytest.mark.once
def test_computers_that_share_only_features_get_their_bearings_fused(rig, devices_room):
    person, heard = one_call(devices_room)
    utterances, source = rig.listen("utterances", Utterance), rig.listen("source", SourceEstimate)
    rig.start("localizer", model=devices_room.model_path, max_width=3.0)  # bearings alone give a wide box
    for host in range(4):
        given = {"namespace": f"/host{host}", "remap": {"rtf": "/rtf"}, "pairs": [2 * host, 2 * host + 1]}
        rig.start("rtf_features", model=devices_room.model_path, **given)
    hosts = [rig.publisher(f"/host{host}/audio", AudioFrame) for host in range(4)]
    began, origin_ns = time.monotonic(), time.time_ns()
    # Each host starts at its own moment, so their windows end at different times. A frame is one hop long, so those
    # times are the same even if a busy node loses frames and starts again.
    hop = HOP_NS * SAMPLE_RATE // 10**9
    for first in range(0, 10 * len(heard), FRAME):
        time.sleep(max(began + (first + hop) / SAMPLE_RATE - time.monotonic(), 0))
        for host, audio in enumerate(hosts):
            if first % hop == host * FRAME:
                own = heard.take(range(first, first + hop), axis=0, mode="wrap")[:, 6 * host : 6 * host + 6]
                audio.publish(to_audio(Frame(own, SAMPLE_RATE, first, origin_ns + samples_to_ns(first, SAMPLE_RATE))))
        # The localizer first scores the takes on bearings alone, and can miss a part of a call meanwhile.
        ready = next((at for at, one in source.arrivals if one.status != SourceEstimate.FAULT), np.inf)
        later = [one for one in utterances.messages() if (from_stamp(one.start) - origin_ns) / 1e9 > ready - began]
        if whole := [one.estimate for one in later if not one.estimate.reason]:
            break
    assert whole, [one.estimate.reason for one in utterances.messages()]
    found, (x, y, _) = whole[0], person.mouth
    assert found.status == SourceEstimate.OK
    assert found.x.lower < x < found.x.upper and found.y.lower < y < found.y.upper
    assert (
        values(rig.diagnosis("/localizer", since=time.monotonic()))["clock of device 1 (respeaker_usb)"] == "not used"
    )


def test_a_known_place_is_refused_by_a_rig_on_one_clock(rig, talk):
    rig.start("localizer", model=talk.model)
    rig.publisher("known_place", PointStamped).publish(point_at(talk.position))
    rig.diagnosis(
        "/localizer", lambda status: "this is no survey of such a rig" in values(status).get("known_place", "")
    )
