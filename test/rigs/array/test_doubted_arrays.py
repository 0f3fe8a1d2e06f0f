"""Arrays whose description may not fit their audio, though nothing in the audio shows it."""

from dataclasses import replace

import numpy as np
import pytest

from mmgp_cp_ros import api
from mmgp_cp_ros.io.audio import write_wav
from mmgp_cp_ros.rigs.array.model import MIRRORED, REVERSED
from mmgp_cp_ros.rigs.hardware.array import PRESETS, read_array
from mmgp_cp_ros.simulation.robot import HEIGHT


def test_the_4_microphone_hat_is_doubted_by_its_card_and_its_facing_is_not_guessed(run, tmp_path):
    preset = (PRESETS / "respeaker_4mic_hat.yaml").read_text()
    (tmp_path / "corrected.yaml").write_text(preset.replace("[0, 0.0405", "[0, 0.04"))
    (tmp_path / "steady.yaml").write_text(preset.partition("card:")[0])
    doubts = [api.fit(array=name).doubt for name in ("respeaker_4mic_hat", "corrected.yaml", "steady.yaml")]
    assert doubts == [REVERSED, REVERSED, ""]
    assert REVERSED in run("fit", "--array", "respeaker_4mic_hat", "--out", "m")[1]
    write_wav("a.wav", np.random.default_rng(0).normal(0, 0.01, (16000, 4)), 16000)
    status, _, err = run("arrays", "--check", "respeaker_4mic_hat", "--recordings", "a.wav", "a.wav")
    assert status == 1 and REVERSED in err


@pytest.mark.parametrize(
    ("scores", "own", "doubt"), [((), {}, MIRRORED), ((1.0,) * 12, {}, ""), ((), {"firmware": ""}, "")]
)
def test_a_model_with_the_xvf3800s_firmware_positions_opens_as_it_was_saved(tmp_path, scores, own, doubt):
    preset = read_array("respeaker_xvf3800")
    stored = replace(preset, microphones=tuple((x, -y, z) for x, y, z in preset.microphones), **own)
    api.save(api.ArrayModel(stored, 0.35, scores=scores), tmp_path / "m")
    model = api.load(tmp_path / "m")
    assert (model.array, model.above_floor, model.scores, model.doubt) == (stored, 0.35, scores, doubt)
    assert api.ArrayModel(preset).doubt == ""


@pytest.mark.parametrize("shift", [0, 2])
def test_no_result_of_the_4_microphone_hat_is_ok_in_either_order(robot, shift):
    hat = replace(robot.model.array, channels=(0, 1, 2, 3), channel_count=4, card="seeed-4mic-voicecard", playback=None)
    updates = robot.updates(np.roll(robot.call(0.5), shift, axis=1), model=api.ArrayModel(hat, HEIGHT))
    (said,) = (one.estimate for update in updates for one in update.utterances)
    assert (said.status, said.bearing.status, said.bearing.reason) == (*[api.Status.UNFAMILIAR] * 2, REVERSED)
    assert np.cos(said.bearing.azimuth - 0.5 - shift * np.pi / 2) > 0.98
    estimates = [one.estimate for update in updates for one in (update, *update.talkers)]
    assert api.Status.OK not in {part.status for one in estimates for part in (one, one.bearing)}
