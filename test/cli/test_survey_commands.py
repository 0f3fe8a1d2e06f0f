"""`locate`, `info`, `evaluate` and `refit` with a surveyed living room."""

import json
import os
import shutil
from pathlib import Path

import numpy as np
import pytest

from mmgp_cp_ros import api
from mmgp_cp_ros.evaluation.dataset import evaluate
from mmgp_cp_ros.io.audio import read_audio, write_wav
from mmgp_cp_ros.io.dataset import read_dataset, write_table
from mmgp_cp_ros.rigs.reporting import floor_plan
from mmgp_cp_ros.simulation.talker import synthetic_speech

PLACES = (1.5, 2.0), (3.2, 4.3)


@pytest.fixture(scope="module")
def turns(living_room, tmp_path_factory):
    """A dataset of two people, each talking from 1 to 3 s of 4, and both.wav, where one follows the other."""
    folder, rng = tmp_path_factory.mktemp("turns"), np.random.default_rng(0)
    scene, parts = living_room.scene, []
    for number, place in enumerate(PLACES):
        clean = scene.say(synthetic_speech(2.0, rng), scene.person(rng, [*place, 1.55]), 1.0, 1.0)
        parts.append(clean + scene.noise(len(clean), 20, rng))
        write_wav(folder / "set" / f"{number}.wav", parts[-1], 16000)
    write_table(folder / "set", [(f"{number}.wav", place) for number, place in enumerate(PLACES)])
    write_wav(folder / "both.wav", np.concatenate(parts), 16000)
    return folder


@pytest.fixture
def locate(run, living_room, turns):
    def lines(*options):
        status, out, err = run("locate", living_room.model_path, turns / "both.wav", *options)
        assert (status, err) == (0, "")
        return [json.loads(line) if "--json" in options else line for line in out.splitlines()]

    return lines


def test_an_utterance_has_a_windows_keys_the_times_of_the_speech_and_a_talker(locate):
    said = locate("--utterances", "--json")
    assert [list(line) for line in said] == [[*locate("--json")[0], "talker"]] * 2
    assert np.array([[line["start"], line["end"]] for line in said]) == pytest.approx(
        np.array([[1, 3], [5, 7]]), abs=0.35
    )
    assert np.array([list(line["position"].values()) for line in said]) == pytest.approx(np.array(PLACES), abs=0.1)
    assert said[0]["talker"] != said[1]["talker"]
    assert f"s  talker {said[1]['talker']}  OK " in locate("--utterances")[1]


def test_talkers_are_added_to_each_windows_line(locate):
    lines = locate("--talkers", "--json")
    talkers = [line.pop("talkers") for line in lines][-6]
    assert lines == locate("--json")
    assert list(talkers[-1]) == ["id", "status", "position", "interval", "velocity", "last_heard"]
    assert list(talkers[-1]["position"].values()) == pytest.approx(PLACES[1], abs=0.1)
    assert talkers[-1]["velocity"] == pytest.approx({"x": 0, "y": 0}, abs=0.1)
    assert any(line.startswith(f"  talker {talkers[-1]['id']}  OK ") for line in locate("--talkers"))


def test_sound_from_an_ignored_box_is_no_utterance(locate):
    boxes = ["--ignore", -2, -1, 0, 1, 0, 3, "--ignore", 1, 2, 1.5, 2.5, 0, 3]
    (said,) = locate("--utterances", "--json", *boxes)
    assert list(said["position"].values()) == pytest.approx(PLACES[1], abs=0.1)


def test_info_gives_the_microphones_and_says_what_their_heights_mean(run, living_room):
    facts, text = json.loads(run("info", living_room.model_path, "--json")[1]), run("info", living_room.model_path)[1]
    found = np.array([list(one["position"].values()) for one in facts["microphones"]])
    truth = np.array(living_room.room.microphones)
    assert found[:, :2] == pytest.approx(truth[:, :2], abs=0.15)
    assert abs(found[:, 2] - 1.55) == pytest.approx(abs(truth[:, 2] - 1.55), abs=0.25)
    assert (facts["format_version"], facts["clocks"], facts["assumed_mouth_height"]) == (4, [list(range(10))], 1.55)
    assert [remark["case"] for remark in facts["remarks"]] == ["one_clock"]
    assert (
        "mouths taken as 1.55 m" in text and "up and down may be exchanged" in text and "numbers are channels" in text
    )


def test_info_gives_an_old_files_own_version(run):
    path = Path(__file__).parents[1] / "model" / "fixtures" / "version_1_paper.mmgp"
    facts = json.loads(run("info", path, "--json")[1])
    assert (facts["format_version"], facts["microphones"], facts["locates_by"]) == (1, [], "manifold")
    assert run("info", path)[1].endswith("version 1\n")


def test_the_map_has_y_upwards_and_hides_no_channel():
    microphones = {0: np.array([0, 4, 1]), 9: np.array([4, 0, 1]), 10: np.array([4, 0, 1]), 11: np.array([4, 0, 2])}
    _, top, *middle, bottom, _, _ = floor_plan(microphones, np.array([[2.0, 2.0]])).splitlines()
    assert top.startswith("| 0 ") and bottom.endswith(" 9 10 11 |") and "".join(middle).count(".") == 1


def test_evaluate_sees_what_locate_gives(living_room, turns):
    model, dataset = living_room.model, read_dataset(turns / "set")
    result = evaluate(model, dataset, api.Requirements(0.8), [0.9])
    windows = [one.estimate for entry in dataset.entries for one in api.locate(model, entry.path)]
    said = [one.estimate for entry in dataset.entries for one in api.utterances(model, entry.path, confidence=0.8)]
    assert np.array_equal(result.by_confidence[0.9].upper, [estimate.upper for estimate in windows])
    assert np.array_equal(result.spoken.outcomes.upper, [estimate.upper for estimate in said])
    assert not result.spoken.interrupted.any()
    assert evaluate(model, dataset, api.Requirements(max_width=0.01)).spoken.interrupted.all()


def test_evaluate_counts_a_far_place_as_wrong_in_text_and_in_the_report(run, living_room, turns):
    write_table("set", [(str(turns / "set" / f"{number}.wav"), (PLACES[number][0], 2.0)) for number in range(2)])
    status, out, _ = run("evaluate", living_room.model_path, "set", "--report", "report")
    assert status == 0 and out.count("0.500 (of the OK results have it over 0.2 m outside the box)") == 2
    page = Path("report/report.html").read_text()
    assert "<td>utterances</td><td>2</td>" in page and "where the survey found them" in page


@pytest.mark.slow
def test_refit_says_what_changed_mends_it_and_keeps_the_model_that_it_replaces(run, living_room):
    for entry in read_dataset(living_room.dataset).entries:
        audio = read_audio(entry.path)[0]
        audio[:, 4] = np.roll(audio[:, 4], 6)
        write_wav(entry.path.name, audio, 16000)
    shutil.copy(living_room.model_path, "m")
    Path("m.1").write_text("mine")
    talk = sorted(Path().glob("*.wav"))
    status, out, _ = run("refit", "m", *talk, "--out", "m")
    change, kept, _ = out.splitlines()
    assert status == 0 and change.startswith("channel 4 is") and float(change.split()[3]) == pytest.approx(6, abs=0.5)
    assert kept.endswith("m.2") and Path("m.2").read_bytes() == living_room.model_path.read_bytes()
    facts = json.loads(run("info", "m", "--json")[1])
    assert facts["refitted"] and facts["microphones"][4]["lateness"] == pytest.approx(6, abs=0.7)

    before = Path("m").read_bytes()
    assert run("refit", "m", *talk, "--out", "m")[1].startswith("nothing has changed")
    assert (Path("m").read_bytes(), Path("m.1").read_text(), Path("m.3").exists()) == (before, "mine", False)


@pytest.mark.parametrize("out", ["talk.wav", "link", "another.wav", "."])
def test_refit_replaces_nothing_but_a_model(run, living_room, turns, out):
    for name in "talk.wav", "another.wav":
        shutil.copy(turns / "both.wav", name)
    os.symlink("talk.wav", "link")
    status, _, err = run("refit", living_room.model_path, "talk.wav", "--out", out)
    assert status == 1 and "is not a model, so it is not replaced" in err
    assert {path.read_bytes() for path in Path().iterdir()} == {(turns / "both.wav").read_bytes()}


def test_refit_writes_nothing_from_too_little_talk(run, living_room, turns):
    status, _, err = run("refit", living_room.model_path, turns / "both.wav", "--out", "m")
    assert status == 1 and "record a minute or two" in err and not os.listdir()
