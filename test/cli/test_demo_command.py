"""`mmgp-cp demo` as a process, with the real nodes."""

import os
import re
import signal
import subprocess
import sys
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from matplotlib.image import imread

from mmgp_cp_ros.api import Estimate, Status, Utterance
from mmgp_cp_ros.demo.report import Transcript, describe_act
from mmgp_cp_ros.demo.scenes import SCENES

pytest.importorskip("rclpy", reason="needs ROS 2")

COMMAND = [sys.executable, "-m", "mmgp_cp_ros", "demo"]
POINT = r"\(([\d.]+), ([\d.]+)\)"


@contextmanager
def running_demo(folder, *options):
    """Yield the process once its nodes are started, with its output so far and its children's ids."""
    (folder / "tmp").mkdir()
    command = [*COMMAND, *options]
    environment = {**os.environ, "TMPDIR": str(folder / "tmp")}
    streams = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
    with subprocess.Popen(command, cwd=folder, env=environment, start_new_session=True, **streams) as demo:
        try:
            output = ""
            while "== 2." not in output:
                line = demo.stdout.readline()
                assert line, output
                output += line
            children = {name: int(pid) for name, pid in re.findall(r"(\w+) \(pid (\d+)\)", output)}
            assert set(children) == {"rtf_features", "localizer", "planner", "robot"}
            yield demo, output, children
            assert not any(Path(f"/proc/{pid}").exists() for pid in children.values())
            assert not list((folder / "tmp").iterdir())
        finally:
            with suppress(ProcessLookupError):
                os.killpg(demo.pid, signal.SIGKILL)


@pytest.mark.slow
def test_the_demo_tells_its_story_saves_a_picture_and_stops(tmp_path):
    with running_demo(tmp_path) as (demo, output, _):
        output += demo.stdout.read()
        assert demo.wait() == 0, output
    survey, called, walked, second, noise = re.split(r"^== .* ==$", output, flags=re.MULTILINE)[1:]
    assert int(re.search(r"Found 10 of 10 microphones.* (\d+) cm at most", survey)[1]) <= 15

    talkers = []
    for part, act in zip((called, walked, second), SCENES["room"].acts, strict=False):
        talker, *place = re.findall(rf"OK: talker (\d+) at {POINT}", part)[-1]
        talkers.append(talker)
        truth = act.speeches[-1].places[-1]
        assert list(map(float, place)) == pytest.approx(truth, abs=0.25), output
        assert "planner: go to" in part, output
        robot = np.array(re.search(f"The robot drove to {POINT}", part).groups(), float)
        assert 1 <= np.linalg.norm(robot - truth) <= 1.5, output
    assert talkers[0] == talkers[1] != talkers[2]
    assert int(re.search(r"(\d+) hold the talker", walked)[1]) >= 10  # of about 20
    assert re.search(r"OK: .*TOO_WIDE: .*planner: ask for help: [^\n]*max_width is 0.5 m", noise, re.DOTALL), output
    assert len(output.splitlines()) < 60
    assert imread(tmp_path / "out" / "demo.png").std() > 0.05


@pytest.mark.slow
def test_with_one_array_the_planner_comes_to_a_seen_caller_at_once_and_to_another_in_steps(tmp_path):
    with running_demo(tmp_path, "--scene", "robot") as (demo, output, _):
        output += demo.stdout.read()
        assert demo.wait() == 0, output
    seen = re.split(r"^== .* ==$", output, flags=re.MULTILINE)[2]
    assert re.search(r"  OK: .*planner: go to.* (0\.[89]|1\.[0-3]) m from the talker", seen, re.DOTALL), output
    assert re.findall(r"confirmed calls (\d+); OK positions held [\d.]+ \[", output) == ["1", "2"], output
    story = "bearing OK.*TOO_WIDE: .*go part of the way.*please call again.*  OK: .*planner: go to"
    assert re.search(story, output, re.DOTALL), output
    gap, aside = map(float, re.findall(r"([\d.]+) m from the talker, facing (\d+)°", output)[-1])
    assert 0.7 <= gap <= 1.6 and aside < 15, output
    assert imread(tmp_path / "out" / "demo.png").std() > 0.05


@pytest.mark.slow
def test_the_papers_room_locates_its_talker(run, tmp_path, monkeypatch):
    """With a smaller calibration, and the first act alone."""
    story = SCENES["paper"]
    shorter = replace(story, room=replace(story.room, labelled=49, unlabelled=0), acts=story.acts[:1])
    monkeypatch.setitem(SCENES, "paper", shorter)
    status, output, errors = run("demo", "--scene", "paper")
    assert status == 0, errors
    place = re.findall(rf" at {POINT}, ", output)[-1]
    assert list(map(float, place)) == pytest.approx(story.speeches[0].places[0], abs=0.2), output
    assert "planner: " in output
    assert imread(tmp_path / "out" / "demo.png").std() > 0.05


@pytest.mark.slow
def test_ctrl_c_stops_the_demo_and_its_processes(tmp_path):
    with running_demo(tmp_path, "--scene", "robot") as (demo, _, _):
        os.killpg(demo.pid, signal.SIGINT)  # as a terminal does
        output = demo.stdout.read()
        assert demo.wait() == 130, output
    assert "Traceback" not in output


@pytest.mark.slow
def test_the_demo_fails_when_a_node_dies(tmp_path):
    with running_demo(tmp_path, "--scene", "robot") as (demo, _, children):
        os.kill(children["rtf_features"], signal.SIGKILL)
        assert "rtf_features ended" in demo.stdout.read()
        assert demo.wait() == 1


def test_the_report_owns_up_to_a_box_that_misses_and_to_calls_that_were_not_heard():
    story = SCENES["room"]
    act = story.acts[-1]
    call = act.speeches[0]
    place = np.add(call.places[0], [0.3, 0])
    estimate = Estimate(Status.OK, "", 0.9, ("x", "y"), place, place - 0.1, place + 0.1)
    said = Utterance(start=call.start, end=call.end, estimate=estimate, talker=1)
    heard = Transcript([(0, story.robot)], decisions=[(call.end + 0.5, "go")], utterances=[said])
    lines = describe_act(story, act, heard)
    assert "30 cm off; the 0.20 x 0.20 m box misses by 20 cm" in lines[0]
    assert "planner: go" in lines[1]
    assert sum("was not heard" in line for line in lines) == len(act.speeches) - 1
    assert lines[-1] == "The robot stayed where it was."


def test_a_picture_that_is_no_png_is_refused(tmp_path):
    result = subprocess.run([*COMMAND, "--picture", "room.mmgp"], cwd=tmp_path, capture_output=True, text=True)
    assert result.returncode == 1
    assert ".png" in result.stderr
