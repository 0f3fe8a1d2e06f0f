import json
import math
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from mmgp_cp_ros import api
from mmgp_cp_ros.defaults import SAMPLE_RATE
from mmgp_cp_ros.io.audio import write_wav
from mmgp_cp_ros.io.dataset import read_dataset, write_table
from mmgp_cp_ros.planning.closing_in import last_step, part_of_the_way
from mmgp_cp_ros.rigs.hardware.array import preset_names
from mmgp_cp_ros.rigs.hardware.compactness import is_compact
from mmgp_cp_ros.rigs.report import report_on
from mmgp_cp_ros.simulation.robot import on_device

FIXTURES = Path(__file__).parents[2] / "model" / "fixtures"
FIT = ("fit", "--array", "respeaker_usb", "--height", 0.35, "--out", "a.mmgp")


def lines(result):
    assert result[0] == 0, result[2]
    return [json.loads(line) for line in result[1].splitlines()]


def test_a_model_needs_no_dataset_and_locate_gives_bearings_and_places_in_the_poses_frame(run, robot, drive):
    assert run(*FIT)[0] == 0
    assert lines(run("info", "a.mmgp", "--json"))[0]["calibrated"] is False
    write_wav("drive.wav", on_device(drive.audio, robot.model.array), SAMPLE_RATE)
    rows = [(step / 10, *vars(drive.route(step / 10)).values()) for step in range(86)]
    Path("poses.csv").write_text("time,x,y,yaw\n" + "".join("{},{},{},{}\n".format(*row) for row in rows))

    _, second = lines(run("locate", "a.mmgp", "drive.wav", "--poses", "poses.csv", "--clips", "clips", "--json"))
    assert second["status"] == second["bearing"]["status"] == "ok" and Path(second["clip"]).is_file()
    assert math.dist(second["position"].values(), drive.mouth) < 0.25
    lower, upper = second["bearing"]["interval"]
    assert lower < drive.route(8).azimuth_of(drive.mouth) < upper

    windows = lines(run("locate", "a.mmgp", "drive.wav", "--talkers", "--max-angle", 0.05, "--json"))
    assert windows[0]["bearing"]["status"] == windows[0]["talkers"][0]["bearing"]["status"] == "too_wide"
    assert windows[10]["bearing"] == {
        "status": "no_signal",
        "azimuth": None,
        "interval": [None, None],
        "elevation": None,
    }
    assert "bearing OK" in run("locate", "a.mmgp", "drive.wav", "--utterances")[1]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (("fit", "--out", "b.mmgp"), "give a DATASET for a room, or --array"),
        (("fit", "--array", "respeaker_usb", "--height", 35, "--out", "b.mmgp"), "0 to 5 metres"),
        (("locate", "a.mmgp", "stereo.wav"), "firmware for processed audio"),
        (("locate", "a.mmgp", "stereo.wav", "--max-angle", 30), "for 30°, write 0.52"),
        (("locate", "a.mmgp", "stereo.wav", "stereo.wav", "--poses", "p.csv"), "one recording"),
        (("locate", FIXTURES / "version_1_paper.mmgp", "stereo.wav", "--poses", "p.csv"), "fit --array"),
        (("refit", "a.mmgp", "stereo.wav", "--out", "b.mmgp"), "model of one array"),
        (("record", "takes", "--odom", "odom"), "--odom needs --array"),
        (("record", "takes", "--odom", "odom", "--array", "ps_eye", "--mount", "0,0,0.3,90"), "in radians"),
    ],
)
def test_a_mistake_is_named(run, arguments, cause):
    run(*FIT)
    write_wav("stereo.wav", np.zeros((3 * SAMPLE_RATE, 2), np.float32), SAMPLE_RATE)
    status, _, errors = run(*arguments)
    assert status == 1 and cause in errors


def test_a_stored_model_of_an_array_still_opens_and_corrects_its_bearings(robot):
    model = api.load(FIXTURES / "version_3_array.mmgp")
    assert (model.array, model.above_floor, len(model.scores)) == (robot.model.array, 0.35, 12)
    (said,) = robot.said(robot.call(1.0), model=model)
    assert said.estimate.calibrated and said.estimate.bearing.azimuth == pytest.approx(1.25, abs=0.05)


def test_a_stored_model_keeps_which_way_its_array_faces(run, tmp_path):
    model = api.load(FIXTURES / "version_4_array.mmgp")
    assert (model.array.name, model.array.faces, model.above_floor) == ("ps_eye", (1, 0, 0), 1.2)
    api.save(model, tmp_path / "again.mmgp")
    assert api.load(tmp_path / "again.mmgp").array == model.array
    assert "nobody is sought behind it" in run("info", str(tmp_path / "again.mmgp"))[1]
    assert api.load(FIXTURES / "version_3_array.mmgp").array.faces is None


def test_arrays_lists_the_presets(run):
    assert [line.split()[0] for line in run("arrays")[1].splitlines()[1:9]] == preset_names()


@pytest.mark.parametrize(
    ("front", "left", "status", "advice"),
    [
        (0, 1.57, 0, "faces forward"),
        (-0.8, 0.77, 0, "yaw in mount is 0.8"),
        (0, -1.57, 1, "mirrored"),
        (0, 3, 1, "90° apart"),
    ],
)
def test_the_facing_check_finds_a_turned_or_mirrored_array(run, robot, front, left, status, advice):
    for name, azimuth in ("front.wav", front), ("left.wav", left):
        write_wav(name, robot.call(azimuth, distance=1.0), SAMPLE_RATE)
    result = run("arrays", "--check", "respeaker_usb", "--recordings", "front.wav", "left.wav")
    assert result[0] == status and advice in result[1]
    if advice == "mirrored":
        Path("own.yaml").write_text(result[1].partition("\n\n")[2])
        assert "faces forward" in run("arrays", "--check", "own.yaml", "--recordings", "front.wav", "left.wav")[1]


@pytest.mark.slow
def test_fit_without_array_warns_that_a_compact_array_must_never_move(run, robot, living_room, tmp_path):
    for number in range(4):
        write_wav(f"{number}.wav", robot.call(number, number), SAMPLE_RATE)
    write_table(tmp_path, [(f"{number}.wav", [math.cos(number), math.sin(number)]) for number in range(4)])
    assert "never moves or turns" in run("fit", tmp_path, "--out", "a.mmgp")[2]
    assert not is_compact(read_dataset(living_room.dataset))


def test_the_robot_never_plans_past_the_near_end_of_the_range():
    rng = np.random.default_rng(0)
    for near, beyond in rng.uniform([0.1, 0.0], [4.0, 3.0], (200, 2)):
        caller, box = (1 + near + beyond, 2.0), [(1 + near, 1 + near + 2 * beyond), (1.8, 2.2)]
        part, last = (step((1.0, 2.0), caller, box, 1.0) for step in (part_of_the_way, last_step))
        assert 1 <= part.x < 1 + near and abs(part.y - 2) == pytest.approx(0.7) and last.x <= 0.4 + near + 1e-9
        assert [part.azimuth_of(np.array(caller)), last.azimuth_of(np.array(caller))] == pytest.approx([0, 0])


@pytest.mark.parametrize(("turn", "words"), [(-1e-6, "none was found"), (0.1, "corrected by 5.7° to 5.7°")])
def test_info_gives_a_calibrations_correction_or_says_that_there_is_none(turn, words):
    model = api.fit(array="respeaker_usb")
    calibrated = replace(model, scores=(1.0,) * 15, deviation=(turn, *model.deviation[1:]))
    assert words in report_on(calibrated).describe()
