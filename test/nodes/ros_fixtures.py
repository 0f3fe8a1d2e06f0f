"""Fixtures for tests that run nodes. A folder's conftest.py imports the ones that it needs."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest

from mmgp_cp_ros.defaults import SAMPLE_RATE
from mmgp_cp_ros.recordings.audio import write_wav
from mmgp_cp_ros.simulation.acoustics import Acoustics
from mmgp_cp_ros.simulation.mixing import record
from mmgp_cp_ros.simulation.talker import synthetic_speech


@dataclass(frozen=True)
class Talk:
    """Five seconds of a talker who stands still in `small_room`."""

    model: Path
    path: Path
    samples: np.ndarray
    position: np.ndarray


def _talk(small_room, folder, shares, seed):
    rng = np.random.default_rng(seed)
    low, high = np.transpose(small_room.room.region)
    position = low + np.array(shares) * (high - low)
    responses = Acoustics(small_room.room).responses(position)
    samples = record(synthetic_speech(5.0, rng), responses, small_room.room.snr[1], rng)
    write_wav(folder / "talk.wav", samples, SAMPLE_RATE)
    return Talk(Path(small_room.model_path), folder / "talk.wav", samples, position[:2])


@pytest.fixture(scope="session")
def talk(small_room, tmp_path_factory):
    return _talk(small_room, tmp_path_factory.mktemp("talk"), (0.3, 0.65, 0.5), seed=1)


@pytest.fixture(scope="session")
def other_talk(small_room, tmp_path_factory):
    return _talk(small_room, tmp_path_factory.mktemp("talk"), (0.7, 0.3, 0.5), seed=2)


@pytest.fixture
def rig(tmp_path):
    from ros_harness import Rig

    with Rig(tmp_path) as running:
        yield running
