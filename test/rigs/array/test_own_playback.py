from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import resample_poly

from mmgp_cp_ros import api
from mmgp_cp_ros.errors import InputError
from mmgp_cp_ros.model.migrate import migrate
from mmgp_cp_ros.rigs.formats import read_model, written
from mmgp_cp_ros.rigs.hardware.array import read_array
from mmgp_cp_ros.simulation.robot import on_device


@pytest.fixture(scope="module")
def played(robot):
    return np.pad(robot.speech(5), 16000)


@pytest.fixture(scope="module")
def echo(robot, played):
    """From a loudspeaker on the robot, 20 ms after the playback channel."""
    loudspeaker = robot.person(robot.MIDDLE, 0.0, 0.2, 0.2)
    return robot.noisy(robot.scene.hear(np.roll(played, 320), loudspeaker, robot.MIDDLE))


def with_channel(robot, audio, played):
    channels = on_device(audio, robot.model.array)
    channels[: len(played), 5] = played
    return channels


@pytest.mark.parametrize("gain", [0.01, 1.0])
def test_what_the_card_plays_is_no_call_and_the_next_caller_is(robot, played, echo, gain):
    audio = np.concatenate([echo, robot.call(2.0)])
    assert len(robot.said(with_channel(robot, audio, 0 * played))) == 2
    (said,) = robot.said(with_channel(robot, audio, gain * played))
    assert said.start > 4 and said.estimate.bearing.azimuth == pytest.approx(2.0, abs=0.1)


def test_that_holds_at_another_rate_and_however_the_audio_is_cut(robot, played, echo):
    audio = resample_poly(with_channel(robot, np.concatenate([echo, robot.call(2.0)]), played), 441, 160)
    whole, cut = (api.FeatureStream(robot.model.settings, 44100, 6) for _ in range(2))
    voiced = [window.slices[-1].voiced for window in whole.push(audio)]
    assert [one.slices[-1].voiced for part in np.array_split(audio, 97) for one in cut.push(part)] == voiced
    assert not any(voiced[:10]) and any(voiced[10:])


@pytest.mark.parametrize("channel", ["a loudspeaker that is off", "the microphones' mean, as in stored simulations"])
def test_a_channel_that_no_loudspeaker_plays_hides_nobody(robot, played, channel):
    audio = robot.call(2.0)
    (said,) = robot.said(with_channel(robot, audio, played if "off" in channel else audio.mean(axis=1)))
    assert said.estimate.bearing.status is api.Status.OK and said.end - said.start > 1


@pytest.mark.parametrize(("name", "channel"), [("respeaker_usb", 5), ("respeaker_6mic_hat", 6), ("minidsp_uma8", None)])
def test_a_model_of_version_3_gets_its_presets_playback_channel(name, channel):
    header = written(api.ArrayModel(array := read_array(name)))[0]
    del header["array"]["playback"], header["array"]["faces"]
    assert read_model(migrate(header, 3), memoryview(b"")).array == array and array.playback == channel


@pytest.mark.parametrize("channel", [-1, 1, 6])
def test_a_playback_channel_must_be_one_that_is_free(channel):
    with pytest.raises(InputError, match="playback must be a channel below 6"):
        replace(read_array("respeaker_usb"), playback=channel)
