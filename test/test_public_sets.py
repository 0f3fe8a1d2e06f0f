"""The benchmark on real recordings, with a repository that the test makes."""

import math
import shutil
import subprocess
from importlib import import_module
from pathlib import Path

import numpy as np
import pytest
import soundfile

from mmgp_cp_ros import api

pytestmark = pytest.mark.skipif(not shutil.which("git"), reason="git reads the clones")


@pytest.fixture
def claps(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[1])
    return import_module("benchmarks.public_sets").SETS["claps, a triangle of 0.09 m"]


def commit(clone):
    settings = "-c", "user.name=test", "-c", "user.email=test@example.org", "-c", "commit.gpgsign=false"
    for command in ("init", "-q"), ("add", "-A"), ("commit", "-qm", "change", "--allow-empty", "--no-verify"):
        subprocess.run(["git", "-C", clone, *settings, *command], check=True)


def test_a_take_that_is_only_in_the_history_is_read_with_its_channels_in_order(claps, tmp_path):
    clone = tmp_path / "RTSoundLocalisation"
    (folder := clone / "resources/LocateClaps").mkdir(parents=True)
    for channel in 1, 2, 3:
        soundfile.write(folder / f"M{channel}_30.wav", np.full(100 + channel, channel / 8), 44100)
    commit(clone)
    shutil.rmtree(folder)
    commit(clone)
    (take,) = claps.takes(tmp_path)
    assert (take.azimuth, take.rate, take.audio.shape) == (math.radians(30), 44100, (101, 3))
    assert take.audio[0].tolist() == [0.125, 0.25, 0.375]


def test_a_clone_that_is_missing_or_lacks_the_recordings_is_named(claps, tmp_path):
    with pytest.raises(api.InputError, match=r"clone github\.com/BolBoBul/RTSoundLocalisation"):
        claps.takes(tmp_path)
    (tmp_path / "RTSoundLocalisation").mkdir()
    commit(tmp_path / "RTSoundLocalisation")
    with pytest.raises(api.InputError, match="none of the recordings"):
        claps.takes(tmp_path)
