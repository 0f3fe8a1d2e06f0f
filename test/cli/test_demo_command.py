"""`mmgp-cp demo` as a process, with the real nodes."""

import os
import re
import signal
import subprocess
import sys
from contextlib import contextmanager, suppress
from pathlib import Path

import pytest
from matplotlib.image import imread

from mmgp_cp_ros.demo.story import SCENES, SECONDS, scene_of

pytest.importorskip("rclpy", reason="needs ROS 2")

COMMAND = [sys.executable, "-m", "mmgp_cp_ros", "demo"]


@contextmanager
def running_demo(folder):
    """Yield the process once its first estimate is out, with its output so far and its children's ids."""
    (folder / "tmp").mkdir()
    environment = {**os.environ, "TMPDIR": str(folder / "tmp")}
    streams = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
    with subprocess.Popen(COMMAND, cwd=folder, env=environment, start_new_session=True, **streams) as demo:
        try:
            output = ""
            while "planner: " not in output:
                line = demo.stdout.readline()
                assert line, output
                output += line
            children = {name: int(pid) for name, pid in re.findall(r"(\w+) \(pid (\d+)\)", output)}
            assert set(children) == {"audio_capture", "rtf_features", "localizer", "planner"}
            yield demo, output, children
            assert not any(Path(f"/proc/{pid}").exists() for pid in children.values())
            assert not list((folder / "tmp").iterdir())
        finally:
            with suppress(ProcessLookupError):
                os.killpg(demo.pid, signal.SIGKILL)


def test_the_demo_tells_its_story_saves_a_picture_and_stops(tmp_path):
    with running_demo(tmp_path) as (demo, output, _):
        output += demo.stdout.read()
        assert demo.wait() == 0, output
    parts = re.split(r"^== .* ==$", output, flags=re.MULTILINE)[1:]
    assert len(parts) == len(SCENES)
    rows = [
        re.findall(r"^ *([\d.]+)  (\w+) +(two scenes|nobody|\S+, \S+) +(\S+),? (\S*)", part, re.M) for part in parts
    ]
    talks, moves, noise, outside, silence = ([row for row in part if row[2] != "two scenes"] for part in rows)

    located = [row for row in talks + moves if row[1] == "OK"]
    assert len(located) >= len(talks + moves) / 2 > 0
    for _, _, truth, x, y in located:
        assert [float(x.rstrip(",")), float(y)] == pytest.approx(list(map(float, truth.split(","))), abs=0.25)
    assert "planner: go to" in parts[0] + parts[1]
    assert {row[1] for row in noise[-12:]} <= {"TOO_WIDE", "UNFAMILIAR"}  # the last 3 s
    assert "planner: ask for help" in parts[2]
    assert {row[1] for row in outside} <= {"TOO_WIDE", "UNFAMILIAR"}
    assert outside
    assert {row[1] for row in silence} == {"NO_SIGNAL"}
    assert float(silence[-1][0]) == SECONDS
    assert "planner: wait" in parts[4]
    assert all(part[0][2] == "two scenes" for part in rows[1:])
    assert imread(tmp_path / "out" / "demo.png").std() > 0.05


def test_ctrl_c_stops_the_demo_and_its_processes(tmp_path):
    with running_demo(tmp_path) as (demo, _, _):
        os.killpg(demo.pid, signal.SIGINT)  # as a terminal does
        output = demo.stdout.read()
        assert demo.wait() == 130, output
    assert "Traceback" not in output


def test_the_demo_fails_when_a_node_dies(tmp_path):
    with running_demo(tmp_path) as (demo, _, children):
        os.kill(children["rtf_features"], signal.SIGKILL)
        assert "rtf_features ended" in demo.stdout.read()
        assert demo.wait() == 1
    assert not (tmp_path / "out").exists()


def test_a_picture_that_is_no_png_is_refused(tmp_path):
    result = subprocess.run([*COMMAND, "--picture", "room.mmgp"], cwd=tmp_path, capture_output=True, text=True)
    assert result.returncode == 1
    assert ".png" in result.stderr


def test_a_window_has_a_scene_only_if_all_of_it_lies_there():
    first, second = SCENES[:2]
    assert scene_of(first.end - 2, first.end) is first
    assert scene_of(first.end - 1.75, first.end + 0.25) is None
    assert scene_of(second.start - 0.25, second.start + 1.75) is None
    assert scene_of(second.start, second.start + 2) is second
