"""Bearings and positions from one array, by the path that the nodes run."""

import json
import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import binom

from mmgp_cp_ros import api
from mmgp_cp_ros.defaults import SAMPLE_RATE
from mmgp_cp_ros.features.covariances import FREQUENCIES
from mmgp_cp_ros.rigs.array.poses import Pose, wrapped
from mmgp_cp_ros.rigs.hardware.array import MicrophoneArray, read_array
from mmgp_cp_ros.simulation.mixing import pink_noise
from mmgp_cp_ros.simulation.robot import odometry_of, on_device

OK, TOO_WIDE, UNFAMILIAR = api.Status.OK, api.Status.TOO_WIDE, api.Status.UNFAMILIAR


def holds(bearing, azimuth):
    return not math.isfinite(bearing.lower) or (azimuth - bearing.lower) % math.tau <= bearing.upper - bearing.lower


def boxes(estimate, place):
    return bool(((estimate.lower <= place) & (place <= estimate.upper)).all())


def error(bearing, azimuth):
    return abs(math.degrees(wrapped(bearing.azimuth - azimuth)))


@pytest.mark.parametrize("azimuth", [0.6, math.pi])
def test_a_call_gives_one_utterance_whose_interval_may_pass_the_half_turn(robot, azimuth):
    updates = robot.updates(on_device(robot.call(azimuth), robot.model.array))
    (said,) = [one for update in updates for one in update.utterances]
    bearing = said.estimate.bearing
    assert (bearing.status, said.talker, said.estimate.calibrated) == (OK, 1, False)
    assert error(bearing, azimuth) < 3 and bearing.lower < bearing.azimuth < bearing.upper
    assert (max(-bearing.lower, bearing.upper) > math.pi) == (azimuth == math.pi)
    assert bearing.elevation == pytest.approx(math.atan2(1.2, 1.5), abs=0.15)
    assert (said.start, said.end) == pytest.approx((1.0, 2.5), abs=0.25)
    assert updates[0].estimate.bearing.status is OK and updates[-1].estimate.bearing.status is api.Status.NO_SIGNAL
    assert robot.model.settings.lag_count == len(FREQUENCIES)


@pytest.mark.slow
def test_the_shipped_intervals_hold_about_as_often_as_they_say(robot):
    """At a confidence of 0.7, where 60 calls can show both sides. They are set to hold up to 0.8 in simulation.

    The array is mounted as the widths expect it to be: by eye, to a few degrees.
    """
    rng, held, errors = np.random.default_rng(0), 0, []
    for seed in range(60):
        pose = robot.scene.pose(rng)
        person = robot.scene.caller(pose, rng)
        turned = pose.carrying(Pose(yaw=rng.normal(0, np.radians(2.5))))
        audio = robot.noisy(robot.scene.hear(robot.speech(seed), person, turned, 1, 1), seed)
        if not (said := robot.said(audio, requirements=api.Requirements(0.7))):
            continue
        bearing = max(said, key=lambda one: one.end - one.start).estimate.bearing
        held += holds(bearing, pose.azimuth_of(person.mouth))
        errors.append(error(bearing, pose.azimuth_of(person.mouth)))
    assert (count := len(errors)) >= 50
    assert binom.ppf(0.005, count, 0.7) <= held <= binom.ppf(0.995, count, 0.8)
    assert np.median(errors) < 4.5


@pytest.mark.slow
def test_real_recordings_give_their_sources(robot, shared_data):
    folder = shared_data / "arrays" / "respeaker_usb"
    doubted = []  # two sources at once may sound like one and its echo
    for item in json.loads((folder / "labels.json").read_text())["items"][:12]:
        azimuths = np.radians(item["azimuth_deg"]) + 0.75 * math.pi  # its labels have the first microphone at 45°
        bearings = [one.estimate.bearing for one in api.utterances(robot.model, folder / item["file"])]
        sure = [one for one in bearings if one.status is OK]
        assert bearings and all(any(holds(one, azimuth) for azimuth in azimuths) for one in sure), item["file"]
        doubted += [] if sure else [len(azimuths)]
    assert doubted in ([], [2])


@pytest.mark.slow
def test_a_line_says_that_it_cannot_tell_front_from_back(robot):
    array = read_array("ps_eye")
    line = replace(robot, scene=robot.scene.with_array(array), model=api.ArrayModel(array, 0.35))
    for azimuth in 0.4, math.pi - 0.4:
        (said,) = line.said(line.call(azimuth))
        bearing = said.estimate.bearing
        assert bearing.status is TOO_WIDE and "front from back" in bearing.reason and said.estimate.status is TOO_WIDE
        assert holds(bearing, 0.4) and holds(bearing, math.pi - 0.4) and not holds(bearing, -math.pi / 2)
        assert math.isnan(bearing.elevation)


@pytest.mark.slow
@pytest.mark.parametrize(("first", "status"), [((0.05, 0, 0), OK), ((0, 0, -0.04), TOO_WIDE)])
def test_a_solid_array_with_its_channels_in_any_order_has_one_bearing_and_an_upright_board_two(robot, first, status):
    array = MicrophoneArray("own", (first, (0, 0.04, 0), (0, -0.04, 0), (0, 0, 0.05)), (3, 0, 4, 1), 5)
    own = replace(robot, scene=robot.scene.with_array(array), model=api.ArrayModel(array))
    (said,) = own.said(on_device(own.call(2.5), array))
    assert said.estimate.bearing.status is status and holds(said.estimate.bearing, 2.5)


def test_two_people_who_speak_without_a_pause_are_two_talkers(robot):
    pose, azimuths = robot.MIDDLE, (0.3, 2.0)
    first = robot.scene.hear(robot.speech(0), robot.person(pose, azimuths[0]), pose, 1, 2.5)
    second = robot.scene.hear(robot.speech(1), robot.person(pose, azimuths[1]), pose, 2.5, 1)
    updates = robot.updates(robot.noisy(first + second))
    said = [one for update in updates for one in update.utterances]
    assert len({one.talker for one in said}) == len(said) == 2
    assert all(error(one.estimate.bearing, azimuth) < 5 for one, azimuth in zip(said, azimuths, strict=True))
    # With no odometry, the array may have turned since the first of them spoke.
    assert [one.estimate.status is UNFAMILIAR for one in updates[-1].talkers] == [True, False]


@pytest.mark.parametrize("start", [0.0, 1.6])
def test_a_loud_motor_is_no_talker_and_does_not_take_the_bearing(robot, start):
    audio = robot.call(-1.0)
    hum = pink_noise(len(audio), np.random.default_rng(0)) * (np.arange(len(audio)) >= start * SAMPLE_RATE)
    motor = robot.scene.motor(hum, robot.MIDDLE, 5.0)
    said = robot.said(np.concatenate([audio + motor, robot.noisy(motor[-SAMPLE_RATE:])]))
    assert said and all(error(one.estimate.bearing, -1.0) < 8 for one in said)
    alone = robot.updates(robot.noisy(motor))
    assert not any(update.utterances for update in alone) and not alone[-1].talkers


def test_a_steady_sound_that_stops_at_once_does_not_hide_a_caller_in_its_direction(robot):
    hum = pink_noise(round(0.8 * SAMPLE_RATE), np.random.default_rng(0))
    hummed = robot.noisy(robot.scene.hear(hum, robot.person(robot.MIDDLE, -1.0), robot.MIDDLE, 2, 0.2), 1)
    (said,) = robot.said(np.concatenate([hummed, robot.call(-1.0)]))
    assert error(said.estimate.bearing, -1.0) < 8


def test_a_dead_or_copied_channel_is_a_fault_that_names_it(robot):
    dead, copied = robot.call(1.0), robot.call(1.0)[:, [0, 0, 0, 0]]
    dead[:, 2] = 0
    for audio, cause in (dead, "channel 3 of respeaker_usb is dead"), (copied, "6_channels_firmware.bin"):
        updates = robot.updates(audio)
        assert updates[0].estimate.bearing.status is api.Status.FAULT and cause in updates[0].estimate.reason
        assert not any(update.utterances for update in updates)


def test_a_second_call_from_half_way_narrows_the_box(robot, drive):
    updates = robot.updates(drive.audio, odometry_of(drive.route, drive.SECONDS))
    first, second = [one for update in updates for one in update.utterances]
    assert (first.estimate.status, second.estimate.status, second.talker) == (TOO_WIDE, OK, first.talker)
    assert boxes(first.estimate, drive.mouth) and boxes(second.estimate, drive.mouth)
    assert np.linalg.norm(second.estimate.position - drive.mouth) < 0.25
    (silent,) = updates[8].talkers  # at 4 s, on the way
    assert holds(silent.estimate.bearing, drive.route(4.0).azimuth_of(drive.mouth))
    np.testing.assert_array_equal(silent.estimate.position, first.estimate.position)


@pytest.mark.parametrize("jump", [4.0, 6.8])
def test_after_a_jump_of_the_odometry_the_earlier_call_is_not_used(robot, drive, jump):
    shift = Pose(0.6, -0.4)
    odometry = odometry_of(lambda time: (shift if time > jump else Pose()).carrying(drive.route(time)), drive.SECONDS)
    first, second = robot.said(drive.audio, odometry)
    assert second.talker != first.talker
    assert second.estimate.status is UNFAMILIAR or boxes(second.estimate, shift.from_own(drive.mouth))
    assert (second.estimate.reason == "the odometry jumped") == (second.estimate.status is UNFAMILIAR) == (jump > 6)


def test_a_call_that_ends_just_before_a_jump_is_doubted_and_is_not_remembered(robot, drive):
    """It is given half a second later, when its pose is of a frame that is gone."""
    shift, jump = Pose(0.4, 0.3), robot.said(drive.audio)[0].end + 0.15
    odometry = odometry_of(lambda time: (shift if time > jump else Pose()).carrying(drive.route(time)), drive.SECONDS)
    first, second = robot.said(drive.audio, odometry)
    assert first.estimate.status is first.estimate.bearing.status is UNFAMILIAR
    assert (first.talker, first.estimate.reason) == (0, "the odometry jumped")
    assert boxes(second.estimate, shift.from_own(drive.mouth))


def test_stale_odometry_asks_for_help(robot, drive):
    updates = robot.updates(drive.audio, odometry_of(drive.route, 3.5))
    estimates = [one.estimate for update in updates[8:] for one in (update, *update.talkers, *update.utterances)]
    assert (
        {one.status for one in estimates}
        == {one.bearing.status for one in estimates}
        == {UNFAMILIAR, api.Status.NO_SIGNAL}
    )
    assert all("stale" in one.reason for one in estimates if one.has_position)


@pytest.mark.slow
def test_turning_is_taken_out_by_odometry_and_is_followed_without_it(robot):
    person = robot.person(robot.MIDDLE, 1.0)

    def route(time):
        return robot.MIDDLE.carrying(Pose(yaw=time))

    audio = robot.noisy(robot.scene.hear_moving(robot.speech(0), person, route, 1, 1))
    (said,) = robot.said(audio, odometry_of(route, 3.5))
    assert (
        said.estimate.bearing.status is OK
        and error(said.estimate.bearing, route(said.end).azimuth_of(person.mouth)) < 4
    )
    blind = robot.said(audio)
    assert blind and all(holds(one.estimate.bearing, route(one.end).azimuth_of(person.mouth)) for one in blind)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("value", [math.nan, 1e30])
def test_a_few_broken_samples_give_no_wrong_bearing(robot, value):
    audio = robot.call(1.0)
    audio[30000:30100] = value
    bearings = [update.estimate.bearing for update in robot.updates(audio)]
    assert all(holds(one, 1.0) for one in bearings if one.status is OK)
    assert {OK, api.Status.FAULT} & {one.status for one in bearings}


def test_a_path_in_place_of_a_model_is_refused():
    with pytest.raises(api.InputError, match="one that `fit` or `load` returned, not a str"):
        next(api.locate("room.mmgp", "talk.wav"))
