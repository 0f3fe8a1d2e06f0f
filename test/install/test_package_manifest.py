from pathlib import Path
from xml.etree import ElementTree

import mmgp_cp_ros

CHECKOUT = Path(__file__).parents[2]


def test_ros_and_pip_report_the_same_version():
    assert ElementTree.parse(CHECKOUT / "package.xml").findtext("version") == mmgp_cp_ros.__version__


def test_every_message_is_built_and_every_field_has_a_comment():
    for path in (CHECKOUT / "msg").iterdir():
        assert f"msg/{path.name}" in (CHECKOUT / "CMakeLists.txt").read_text()
        lines = path.read_text().splitlines()
        for above, line in zip(["", *lines], lines, strict=False):
            assert not line or line.startswith("#") or above.startswith("#"), f"{path.name}: {line}"
