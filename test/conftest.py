import signal
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import settings

from mmgp_cp_ros import api
from mmgp_cp_ros.cli.main import main
from mmgp_cp_ros.evaluation.cache import Cache
from mmgp_cp_ros.evaluation.pool import simulate_pool
from mmgp_cp_ros.simulation import presets
from mmgp_cp_ros.simulation.acoustics import Acoustics
from mmgp_cp_ros.simulation.dataset import simulate_dataset
from mmgp_cp_ros.simulation.mixing import add_noise, utterance
from mmgp_cp_ros.simulation.room import Room
from mmgp_cp_ros.simulation.scene import Scene
from mmgp_cp_ros.simulation.talker import synthetic_speech

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")
with suppress(ImportError):  # rosdep has no key for it
    from threadpoolctl import threadpool_limits

    threadpool_limits(1)
# A background job ignores Ctrl-C, and so would every process that the tests start.
signal.signal(signal.SIGINT, signal.default_int_handler)


@dataclass(frozen=True)
class CalibratedRoom:
    room: Room
    dataset: Path
    model_path: Path
    model: api.Model


@dataclass(frozen=True)
class SurveyedRoom(CalibratedRoom):
    scene: Scene


@pytest.fixture(scope="session")
def small_room(tmp_path_factory):
    """Five pairs and 80 scattered positions, with the synthetic talker and the adaptive method."""
    folder = tmp_path_factory.mktemp("small_room")
    room = replace(presets.paper_room(t60=0.25, snr=20.0), labelled=80, unlabelled=20, duration=2.0)
    simulate_dataset(room, folder / "dataset", seed=0)
    model = api.fit(folder / "dataset", method="adaptive")
    api.save(model, folder / "room.mmgp")
    return CalibratedRoom(room, folder / "dataset", folder / "room.mmgp", model)


@pytest.fixture(scope="session")
def living_room(tmp_path_factory):
    """A whole room with five pairs and 20 positions, with the synthetic talker and the default method."""
    folder = tmp_path_factory.mktemp("living_room")
    room = presets.living_room()
    simulate_dataset(room, folder / "dataset", seed=0)
    model = api.fit(folder / "dataset")
    api.save(model, folder / "room.mmgp")
    return SurveyedRoom(room, folder / "dataset", folder / "room.mmgp", model, Scene(room))


@pytest.fixture(scope="session")
def devices_room(tmp_path_factory):
    """A whole room with four ReSpeakers on their own clocks and 20 positions, with the synthetic talker."""
    folder = tmp_path_factory.mktemp("devices_room")
    room = presets.living_room_with_arrays()
    simulate_dataset(room, folder / "dataset", seed=0)
    model = api.fit(folder / "dataset")
    api.save(model, folder / "room.mmgp")
    return SurveyedRoom(room, folder / "dataset", folder / "room.mmgp", model, Scene(room))


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    """run(*arguments): the status, output and errors of `mmgp-cp`, in a new folder."""
    monkeypatch.chdir(tmp_path)

    def command(*arguments):
        status = main(list(map(str, arguments)))
        return status, *capsys.readouterr()

    return command


@pytest.fixture(scope="session")
def shared_data():
    folder = Path(__file__).resolve().parents[2] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the public test data is not in ../shared/data")
    return folder


@pytest.fixture(scope="session")
def say(small_room):
    """say(position, seconds, snr, seed): audio of the synthetic talker at (x, y) in the small room."""
    acoustics = Acoustics(small_room.room)

    def at(position, seconds=2.0, snr=20.0, seed=0):
        rng = np.random.default_rng(seed)
        return add_noise(utterance(synthetic_speech, acoustics.responses([*position, 1.5]), seconds, rng), snr, rng)

    return at


@pytest.fixture(scope="session")
def pool(tmp_path_factory):
    """420 scattered positions in the paper's room, with one-second windows and noise from 5 to 25 dB."""
    room = replace(presets.paper_room(t60=0.25), snr=(5.0, 25.0), duration=1.0)
    positions = room.scattered(420, np.random.default_rng(0))
    return simulate_pool(room, positions, synthetic_speech, 0, Cache(tmp_path_factory.mktemp("pool")))
