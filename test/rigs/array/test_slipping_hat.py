"""The 6-microphone HAT, whose stream can start at any pair of its eight channels."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import resample_poly

from mmgp_cp_ros import api
from mmgp_cp_ros.features.slips import BLOCK, Unslipper
from mmgp_cp_ros.io.audio import read_audio, write_wav
from mmgp_cp_ros.model.header import load_settings
from mmgp_cp_ros.record.checks import check_take
from mmgp_cp_ros.record.take import TakeAudio
from mmgp_cp_ros.rigs.hardware.array import read_array
from mmgp_cp_ros.rigs.hardware.devices import DeclaredDevice
from mmgp_cp_ros.rigs.report import report_on
from mmgp_cp_ros.simulation import presets
from mmgp_cp_ros.simulation.dataset import simulate_dataset
from mmgp_cp_ros.simulation.robot import HEIGHT, RobotScene, on_device

HAT = read_array("respeaker_6mic_hat")
PLAYING = np.random.default_rng(0).normal(0, 0.01, (20 * BLOCK, 8)).astype(np.float32)
SILENT = PLAYING * np.float32([1] * 6 + [0.1] * 2)


def slipped(audio, shift):
    return np.roll(audio.ravel(), shift).reshape(audio.shape)


def said_live(model, audio):
    tracker, stream = api.ArrayTracker(model), api.FeatureStream(model.settings, 48000, 8)
    windows = (window for frame in np.array_split(audio, 77) for window in stream.push(frame))
    return [said for window in windows for said in tracker.update(window).utterances]


@pytest.fixture(scope="module")
def hat(robot):
    return replace(robot, scene=RobotScene(robot.scene.room, HAT), model=api.ArrayModel(HAT, HEIGHT))


@pytest.mark.parametrize("shift", [2, 4, 6])
def test_a_shifted_call_has_the_bearing_of_the_same_call_in_order_and_is_a_good_take(hat, tmp_path, shift):
    audio = resample_poly(on_device(hat.call(1.0), HAT), 3, 1).astype(np.float32)
    (right,) = (one.estimate.bearing for one in said_live(hat.model, audio))
    write_wav(tmp_path / "a.wav", slipped(audio, shift), 48000)
    for (said,) in said_live(hat.model, slipped(audio, shift)), api.utterances(hat.model, tmp_path / "a.wav"):
        assert said.estimate.bearing.status is api.Status.OK
        assert said.estimate.bearing.azimuth == pytest.approx(right.azimuth, abs=0.005)
        assert said.estimate.bearing.lower < 1.0 < said.estimate.bearing.upper
    take = TakeAudio(slipped(audio, shift), 48000)
    settings = api.Config(pairs=hat.model.settings.pairs).settings(8, 16000)
    check_take([take], take, replace(settings, slipping=(0,)))
    with pytest.raises(api.InputError, match="stayed silent"):
        check_take([take], take, settings)


@pytest.mark.parametrize(("shift", "status"), [(2, api.Status.OK), (4, api.Status.FAULT), (6, api.Status.FAULT)])
def test_in_resampled_audio_a_shift_that_delays_some_microphones_is_a_fault(hat, shift, status):
    card = slipped(resample_poly(on_device(hat.call(1.0), HAT), 3, 1), shift)
    statuses = {update.estimate.bearing.status for update in hat.updates(resample_poly(card, 1, 3))}
    assert statuses - {api.Status.NO_SIGNAL} == {status}


@pytest.mark.parametrize("frame", [1, 100, 10 * BLOCK])
def test_the_order_is_kept_through_playback_and_follows_a_change_however_the_audio_is_cut(frame):
    audio, length = np.vstack([slipped(SILENT, 4), slipped(PLAYING, 4), SILENT]), len(SILENT)
    in_order = Unslipper([0], 48000)
    first, playing, last = np.split(
        np.vstack([in_order(audio[at : at + frame]) for at in range(0, 3 * length, frame)]), 3
    )
    assert np.array_equal(first[BLOCK:], SILENT[BLOCK - 1 : -1])
    assert np.array_equal(playing[1:], PLAYING[:-1])
    assert np.array_equal(last[BLOCK:], SILENT[BLOCK:])


@pytest.mark.parametrize("before", [SILENT[:0], np.vstack([SILENT, np.nan * SILENT])], ids=["start", "gap"])
def test_audio_is_lost_until_playback_pauses_and_shows_the_order(before):
    ordered = Unslipper([0], 48000)(np.vstack([before, slipped(PLAYING, 6), slipped(SILENT, 6)]))[len(before) :]
    assert np.isnan(ordered[2 * BLOCK : len(PLAYING)]).all()
    assert np.array_equal(ordered[len(PLAYING) + BLOCK :], SILENT[BLOCK - 1 : -1])


@pytest.mark.parametrize("dead", [[0], [2, 3], range(8)])
def test_dead_microphones_are_not_taken_for_the_loopback(dead):
    audio = SILENT * ~np.isin(range(8), dead)
    assert np.array_equal(Unslipper([0], 48000)(audio), audio)


def test_among_several_devices_only_the_hats_channels_move():
    devices = DeclaredDevice(2), DeclaredDevice(8, HAT), DeclaredDevice(8, replace(HAT, card="another"))
    settings = api.Config(devices=devices).settings(18, 16000)
    audio = np.hstack([PLAYING[:, :2], slipped(SILENT, 2), slipped(SILENT, 2)])
    expected = np.hstack([PLAYING[:, :2], np.roll(SILENT, 1, axis=0), slipped(SILENT, 2)])
    assert np.array_equal(Unslipper(settings.slipping, 16000)(audio)[BLOCK:], expected[BLOCK:])


@pytest.mark.slow
def test_a_room_of_hats_is_fitted_from_shifted_takes_and_its_file_needs_no_new_key(tmp_path):
    simulate_dataset(presets.living_room_with_arrays(name=HAT.name), tmp_path / "set")
    rng = np.random.default_rng(0)
    for path in sorted(tmp_path.glob("set/*.wav")):
        cards = np.hsplit(resample_poly(read_audio(path)[0], 3, 1), 4)
        write_wav(path, np.hstack([slipped(card, 2 * rng.integers(4)) for card in cards]), 48000)
    model = api.fit(tmp_path / "set")
    api.save(model, tmp_path / "m")
    assert len(model.settings.channels) == 24 and report_on(model).is_good_enough
    assert load_settings(tmp_path / "m").slipping == (0, 8, 16, 24) and b"slipping" not in (tmp_path / "m").read_bytes()
