"""The benchmarks are run by hand, so this keeps them in step with the package."""

import re
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import pytest

pytest.importorskip("rclpy")

ROOT = Path(__file__).parents[1]


def test_the_scripts_import_and_the_results_name_every_study(monkeypatch):
    monkeypatch.syspath_prepend(ROOT)
    for script in "fit_array_errors", "fit_cries", "fit_device_errors", "method_picture":
        import_module(f"benchmarks.{script}")
    commands = re.findall(r"python -m benchmarks (.*)", (ROOT / "docs/results.md").read_text())
    assert set(import_module("benchmarks.studies").STUDIES) <= set(re.findall(r"[\w-]+", " ".join(commands)))


def test_a_study_prints_its_table():
    command = [sys.executable, "-m", "benchmarks", "--rooms", "1", "robot-people"]
    printed = subprocess.run(command, cwd=ROOT, check=True, stdout=subprocess.PIPE, text=True).stdout
    assert re.search(
        r"^ +n +n OK +both found +held +wrong\ntwo people +16 +\d+( +[01]\.\d+){3}$", printed, re.MULTILINE
    )
