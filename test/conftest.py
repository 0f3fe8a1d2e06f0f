from dataclasses import dataclass, replace
from pathlib import Path

import pytest
from hypothesis import settings
from threadpoolctl import threadpool_limits

from mmgp_cp_ros import api
from mmgp_cp_ros.simulation.dataset import simulate_dataset
from mmgp_cp_ros.simulation.presets import paper_room
from mmgp_cp_ros.simulation.room import Room

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")
threadpool_limits(1)


@dataclass(frozen=True)
class CalibratedRoom:
    room: Room
    dataset: Path
    model_path: Path
    model: api.Model


@pytest.fixture(scope="session")
def small_room(tmp_path_factory):
    """Five pairs and 80 scattered positions, with the synthetic talker and the default method."""
    folder = tmp_path_factory.mktemp("small_room")
    room = replace(paper_room(t60=0.25, snr=20.0), labelled=80, unlabelled=20, duration=2.0)
    simulate_dataset(room, folder / "dataset", seed=0)
    model = api.fit(folder / "dataset")
    api.save(model, folder / "room.mmgp")
    return CalibratedRoom(room, folder / "dataset", folder / "room.mmgp", model)


@pytest.fixture(scope="session")
def shared_data():
    folder = Path(__file__).resolve().parents[2] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the public test data is not in ../shared/data")
    return folder
