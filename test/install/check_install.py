"""Checks an installed mmgp_cp_ros as its user would meet it. Run it outside the checkout, with that install's Python.

python check_install.py [--without-ros]
"""

import subprocess
import sys
import tempfile
from importlib.util import find_spec
from pathlib import Path

import mmgp_cp_ros
from mmgp_cp_ros import api
from mmgp_cp_ros.cli.main import COMMANDS

CHECKOUT = Path(__file__).resolve().parents[2]
ROOM = Path(__file__).with_name("room.yaml")


def files_in(folder):
    return {path.relative_to(folder) for path in folder.rglob("*") if path.is_file() and path.suffix != ".pyc"}


def assert_installed(source, destination):
    missing = files_in(source) - files_in(destination)
    assert not missing, f"{destination} lacks {sorted(map(str, missing))}"


def check_core(folder):
    package = Path(mmgp_cp_ros.__file__).parent
    assert not package.is_relative_to(CHECKOUT), "this is the checkout, not an install"
    assert_installed(CHECKOUT / "mmgp_cp_ros", package)
    for command in COMMANDS:
        subprocess.run(["mmgp-cp", command, "--help"], check=True, stdout=subprocess.DEVNULL)
    for command in (["simulate", ROOM, "--out", "room"], ["fit", "room", "--out", "room.mmgp"]):
        subprocess.run(["mmgp-cp", *command], check=True, cwd=folder, stdout=subprocess.DEVNULL)
    recording = min((folder / "room").rglob("*.wav"))
    assert list(api.locate(api.load(folder / "room.mmgp"), recording))
    return folder / "room.mmgp", recording


def check_nodes(folder, model, recording):
    sys.path.append(str(CHECKOUT / "test" / "nodes"))
    from ros_harness import Rig
    from ros_scenarios import assert_same, located, stamp, wait_for_answers

    from mmgp_cp_ros.bringup.installed import install_prefix
    from mmgp_cp_ros.msg import SourceEstimate

    share = install_prefix() / "share"
    assert (share / "ament_index/resource_index/packages/mmgp_cp_ros").exists()
    for name in ("config", "examples", "launch", "msg"):
        assert_installed(CHECKOUT / name, share / "mmgp_cp_ros" / name)

    expected = located(model, recording, max_width=100)
    with Rig(folder) as rig:
        source = rig.listen("source", SourceEstimate)
        planner = rig.start_planner()
        planner.wait_for_log("time-out")
        rig.start("localizer", model=model, max_width=100)
        rig.start("rtf_features", model=model)
        rig.start("audio_capture", file=recording, rate=2)
        received = wait_for_answers(source, len(expected))
        assert_same(received, expected, stamp(received[0]) - expected[0].stamp_ns)
        planner.wait_for_log("the localizer works")
        assert [process.interrupt() for process in rig.processes] == [0, 0, 0, 0]


def main():
    with tempfile.TemporaryDirectory() as scratch:
        model, recording = check_core(Path(scratch))
        if "--without-ros" in sys.argv:
            assert find_spec("rclpy") is None
            assert find_spec("mmgp_cp_ros.msg") is None
        else:
            check_nodes(Path(scratch), model, recording)
    print(f"the install in {Path(mmgp_cp_ros.__file__).parent} works")


if __name__ == "__main__":
    main()
