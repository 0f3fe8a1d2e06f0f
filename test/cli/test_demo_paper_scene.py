"""`mmgp-cp demo --scene paper` through the real nodes, with a smaller calibration and its first scene alone."""

import re
from dataclasses import replace

import pytest
from matplotlib.image import imread

pytest.importorskip("rclpy", reason="needs ROS 2")

from mmgp_cp_ros.demo.paper_room import show, story


def test_the_papers_room_locates_its_talker_and_saves_a_picture(run, tmp_path, monkeypatch):
    monkeypatch.setattr(show, "ROOM", replace(story.ROOM, labelled=49, unlabelled=0))
    monkeypatch.setattr(show, "SECONDS", story.SCENES[0].end)
    status, output, errors = run("demo", "--scene", "paper")
    assert status == 0, errors
    *_, place = re.findall(r"2\.00, 3\.70  ([\d.]+), ([\d.]+)", output)
    assert list(map(float, place)) == pytest.approx(story.SCENES[0].position, abs=0.2), output
    assert "planner: " in output
    assert imread(tmp_path / "out" / "demo.png").std() > 0.05
