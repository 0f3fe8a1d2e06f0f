"""`mmgp-cp demo --scene devices` through the real nodes."""

import re

import pytest
from matplotlib.image import imread

pytest.importorskip("rclpy", reason="needs ROS 2")


@pytest.mark.slow
def test_the_boxes_shrink_as_the_clocks_are_found(run, tmp_path):
    status, output, errors = run("demo", "--scene", "devices")
    assert status == 0, errors
    widths = {state: float(width) for width, state in re.findall(r"([\d.]+) m (before|once) the clocks", output)}
    assert widths["once"] < min(widths["before"], 0.35), output
    assert output.count("  yes  ") >= 7, output
    assert imread(tmp_path / "out" / "demo.png").std() > 0.05
