"""`fit` gets past a mistake or names it, and does not blame the rig."""

import json
from dataclasses import replace

import numpy as np
import pytest

from mmgp_cp_ros import api
from mmgp_cp_ros.evaluation.held_out import held_out_of
from mmgp_cp_ros.evaluation.summary import summarise
from mmgp_cp_ros.io.audio import read_audio, write_wav
from mmgp_cp_ros.io.dataset import read_dataset, write_table
from mmgp_cp_ros.rigs.report import report_on


@pytest.fixture
def takes(living_room):
    return [
        (read_audio(entry.path)[0][:48000], entry.position[:2]) for entry in read_dataset(living_room.dataset).entries
    ]


def save(sounds, labels):
    for number, sound in enumerate(sounds):
        write_wav(f"set/{number}.wav", sound, 16000)
    write_table("set", [(f"{number}.wav", label) for number, label in enumerate(labels)])


@pytest.mark.slow
def test_a_missed_click_a_dead_channel_a_height_and_a_repeat_are_each_named_and_the_rest_is_fitted(
    run, living_room, takes
):
    sounds = [sound * (np.arange(10) != 3) for sound, _ in takes[:19]]
    sounds[0] = np.vstack([sounds[0], living_room.scene.noise(16 * 16000, 20, np.random.default_rng(0))]) * (
        np.arange(10) != 3
    )
    labels = [(*takes[row + (row >= 12)][1], 156 if row == 2 else 1.56) for row in range(19)]
    save([*sounds, sounds[1][::-1]], [*labels, labels[1]])
    status, out, err = run("fit", "set", "--out", "m")
    assert status == 0
    assert "2.wav has z = 156" in err and "leaves out channel 3." in err and "left out: 19.wav" in err
    assert "The labels of 12.wav to 18.wav are shifted" in err and "1 row down" in err
    assert out.splitlines()[1] == "locates by   the surveyed geometry" and ": good enough" in out.splitlines()[2]
    model = api.load("m")
    assert model.calibration.names == tuple(f"{row}.wav" for row in range(12) if row != 2)
    assert (len(model.calibration.soundings.rows), model.survey.groups) == (11, ((0, 1, 2, 4, 5, 6, 7, 8, 9),))


@pytest.mark.slow
def test_y_as_the_height_is_named_and_info_says_first_that_the_geometry_is_not_used(living_room):
    calibration = living_room.model.calibration
    model = api.Model(replace(calibration, positions=np.insert(calibration.positions, 1, 1.55, axis=1)))
    (remark,) = report_on(model).remarks()
    assert remark.case == "height_axis" and remark.text.startswith("By the sound, x and z lie in the floor, so y is")
    locates, intervals = report_on(model).describe().splitlines()[:2]
    assert "the geometry is not used" in locates and "not good enough" in intervals


@pytest.mark.slow
def test_a_table_with_one_column_sorted_alone_is_named(living_room):
    calibration = living_room.model.calibration
    model = api.Model(replace(calibration, positions=calibration.positions[calibration.positions[:, 0].argsort()]))
    assert "exchanged_rows" in [remark.case for remark in report_on(model).remarks()]


@pytest.mark.slow
def test_crosstalk_is_named_and_no_width_is_suggested(run, takes):
    save(
        [0.9 * sound + 0.1 * sound.sum(axis=1, keepdims=True) for sound, _ in takes[:11]], [at for _, at in takes[:11]]
    )
    out = run("fit", "set", "--out", "m")[1]
    facts = json.loads(run("info", "m", "--json")[1])
    assert ([remark["case"] for remark in facts["remarks"]], facts["good_enough"]) == (["crosstalk"], False)
    assert out.splitlines()[-1].startswith("no max_width to suggest")


def test_a_few_unsure_takes_do_not_change_the_suggested_width(living_room):
    outcomes = held_out_of(living_room.model, api.Requirements())
    unsure = replace(outcomes, upper=outcomes.upper + 7 * (np.arange(20) < 2)[:, None])
    widest = float((outcomes.upper - outcomes.lower).max(axis=1)[2:].max())
    plain, other = (
        summarise(each, ("x", "y"), api.Requirements()).suggestion.split()[2] for each in (outcomes, unsure)
    )
    assert plain == other and widest <= float(plain) < 0.5
