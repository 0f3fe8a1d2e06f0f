"""A broken microphone of one array is named until it is heard to work, or its gain is corrected."""

import numpy as np
import pytest
from scipy.signal import lfilter

from mmgp_cp_ros import api
from mmgp_cp_ros.defaults import SAMPLE_RATE
from mmgp_cp_ros.errors import InputWarning
from mmgp_cp_ros.io.audio import write_wav
from mmgp_cp_ros.simulation.mixing import pink_noise

FAULT, OK, NO_SIGNAL = api.Status.FAULT, api.Status.OK, api.Status.NO_SIGNAL


def hiss(samples, level=10 ** (-65 / 20)):
    return level * np.random.default_rng(0).standard_normal(len(samples))


def quiet(robot, seconds):
    return robot.noisy(np.zeros((seconds * SAMPLE_RATE, 4), np.float32), seed=9)


def zeros(seconds, channels=4):
    return np.zeros((round(seconds * SAMPLE_RATE), channels), np.float32)


def statuses(updates):
    return {update.estimate.status for update in updates}


@pytest.mark.parametrize(
    ("spoil", "fault"),
    [
        (lambda one: 0 * one, "is dead"),
        (lambda one: 0 * one + 0.1, "is dead"),
        (lambda one: np.nan * one, "has too many lost"),
        (hiss, "is "),
        (lambda one: hiss(one, 0.01), "is deaf"),
        (lambda one: one / 100, "is far weaker"),
        (lambda one: -one, "is inverted"),
    ],
    ids=["zero", "constant", "nan", "faint hiss", "loud hiss", "40 dB down", "inverted"],
)
@pytest.mark.parametrize("column", [2, 3])
def test_a_broken_channel_is_a_fault_through_silence_until_it_works(robot, spoil, fault, column):
    broken = np.concatenate([quiet(robot, 2), robot.call(1.0), quiet(robot, 6)])
    broken[:, column] = spoil(broken[:, column])
    updates = robot.updates(np.concatenate([broken, quiet(robot, 2), robot.call(1.0), quiet(robot, 2)]))
    silence = updates[18:39]  # the windows from 4.5 to 11.5 s
    assert statuses(silence) == {FAULT}
    for update in silence:
        assert update.estimate.reason.startswith(f"channel {column + 1} of respeaker_usb {fault}")
        assert ";" not in update.estimate.reason and "firmware" not in update.estimate.reason
    [said] = [one for update in updates for one in update.utterances]
    assert said.start > 14 and said.estimate.bearing.status is OK
    assert updates[-1].estimate.status is NO_SIGNAL


def test_two_inverted_channels_of_one_pair_are_found(robot):
    assert (
        "channels 3, 4 of respeaker_usb are inverted"
        in robot.updates(robot.call(1.0) * [1, 1, -1, -1])[-1].estimate.reason
    )


def bearings_with(robot, spoil):
    """Each with its azimuth, where one channel is spoiled."""
    for seed, azimuth in enumerate(np.linspace(-3, 2, 6)):
        audio = robot.call(azimuth, seed)
        audio[:, 2] = spoil(audio[:, 2])
        [said] = robot.said(audio)
        yield said.estimate.bearing, azimuth


def test_a_weaker_channel_is_equalized(robot):
    weak, healthy = (
        np.array([one.upper - one.lower for one, _ in bearings_with(robot, spoil)])
        for spoil in (lambda one: one / 3, np.asarray)
    )
    assert np.median(weak / healthy) < 1.5


def test_a_covered_microphone_still_gives_bearings_that_hold(robot):
    """The cover also shifts its phase, which cannot be equalized, so they are wider."""
    heard = list(bearings_with(robot, lambda one: lfilter([0.15], [1, -0.7], one)))
    assert all(one.lower < azimuth < one.upper for one, azimuth in heard)
    assert np.median([one.upper - one.lower for one, _ in heard]) < api.Requirements().max_angle


def test_a_motor_and_real_recordings_raise_no_fault(robot, shared_data):
    for path in sorted((shared_data / "arrays" / "respeaker_usb").glob("*.flac")):
        assert FAULT not in statuses(api.locate(robot.model, path)), path.name
    audio = np.concatenate([robot.call(1.0), quiet(robot, 3)])
    motor = pink_noise(len(audio), np.random.default_rng(0)) * (np.arange(len(audio)) > SAMPLE_RATE)
    assert FAULT not in statuses(robot.updates(audio + robot.scene.motor(motor, robot.MIDDLE, 0.0)))


@pytest.mark.parametrize("before", [0, 3], ids=["from the start", "after the room was heard"])
def test_raw_channels_at_zero_are_a_fault(robot, before):
    updates = robot.updates(np.concatenate([quiet(robot, 3)[: before * SAMPLE_RATE], zeros(4), quiet(robot, 3)]))
    reasons = {update.estimate.reason for update in updates if update.estimate.status is FAULT}
    assert len(reasons) == 1 and "channels 1, 2, 3, 4 of respeaker_usb are dead" in min(reasons)
    assert "mixer" in min(reasons) and updates[-1].estimate.status is NO_SIGNAL


def test_a_silent_start_and_a_noise_gate_are_no_fault(robot):
    call = robot.call(1.0)[SAMPLE_RATE:-SAMPLE_RATE]
    updates = robot.updates(np.concatenate([zeros(2.5), call, zeros(8), call, zeros(8)]))
    assert FAULT not in statuses(updates) and sum(len(update.utterances) for update in updates) == 2


@pytest.mark.parametrize("seconds", [1, 4])
def test_the_commands_name_raw_channels_that_are_switched_off(robot, run, seconds):
    card = zeros(seconds, 6)
    card[:, 0] = np.resize(robot.call(1.0)[SAMPLE_RATE:, 0], len(card))
    write_wav("off.wav", card, SAMPLE_RATE)
    api.save(robot.model, "a.mmgp")
    check = "arrays", "--check", "respeaker_usb", "--recordings", "off.wav", "off.wav"
    for command in check, ("locate", "a.mmgp", "off.wav", "--utterances"):
        status, _, errors = run(*command)
        assert status == 1 and "channels 1, 2, 3, 4 of respeaker_usb are dead" in errors


@pytest.mark.parametrize("options", [("--utterances",), ("--clips", "clips")])
def test_a_recording_that_is_at_fault_is_told_of_and_the_next_is_located(robot, run, options):
    write_wav("dead.wav", robot.call(1.0) * [1, 0, 1, 1], SAMPLE_RATE)
    write_wav("good.wav", robot.call(1.0), SAMPLE_RATE)
    api.save(robot.model, "a.mmgp")
    status, out, errors = run("locate", "a.mmgp", "dead.wav", "good.wav", *options)
    assert status == 1 and "dead.wav is at fault: channel 2 of respeaker_usb is dead" in errors
    assert out.startswith("good.wav") and "good.wav" not in errors


def test_the_api_raises_for_a_lasting_fault_and_warns_of_a_passing_one(robot, tmp_path):
    dead = robot.call(1.0) * np.float32([1, 0, 1, 1])
    write_wav(tmp_path / "dead.wav", dead, SAMPLE_RATE)
    with pytest.raises(api.InputError, match="channel 2 of respeaker_usb is dead"):
        list(api.utterances(robot.model, tmp_path / "dead.wav"))
    write_wav(tmp_path / "part.wav", np.concatenate([dead, quiet(robot, 3), robot.call(1.0)]), SAMPLE_RATE)
    with pytest.warns(InputWarning, match=r"between 0 and 4 s.*channel 2 of respeaker_usb is dead"):
        assert len(list(api.utterances(robot.model, tmp_path / "part.wav"))) == 1
