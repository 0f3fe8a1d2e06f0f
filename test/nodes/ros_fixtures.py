"""Fixtures for tests that run nodes. A folder's conftest.py imports the ones that it needs."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pytest

from mmgp_cp_ros import api
from mmgp_cp_ros.defaults import SAMPLE_RATE
from mmgp_cp_ros.io.audio import write_wav
from mmgp_cp_ros.rigs.hardware.array import read_array
from mmgp_cp_ros.rigs.hardware.devices import DeclaredDevice
from mmgp_cp_ros.simulation import presets
from mmgp_cp_ros.simulation.clocks import as_recorded
from mmgp_cp_ros.simulation.robot import HEIGHT, RobotScene, on_device, turned_to
from mmgp_cp_ros.simulation.scene import Person
from mmgp_cp_ros.simulation.talker import synthetic_speech


@dataclass(frozen=True)
class Talk:
    """Five seconds of a talker who stands still, and the model of the rig that hears them."""

    model: Path
    path: Path
    samples: np.ndarray
    position: np.ndarray  # (2,): in the room, or in the frame of one array

    def then_quiet(self, folder, seconds=5.0):
        """Its first `seconds`, and a pause that ends the utterance."""
        hiss = 0.003 * np.random.default_rng(0).standard_normal((SAMPLE_RATE, self.samples.shape[1]), np.float32)
        samples = np.concatenate([self.samples[: round(seconds * SAMPLE_RATE)], hiss])
        write_wav(folder / "call.wav", samples, SAMPLE_RATE)
        return replace(self, path=folder / "call.wav", samples=samples)


def _talk(model, samples, position, tmp_path_factory):
    write_wav(path := tmp_path_factory.mktemp("talk") / "talk.wav", samples, SAMPLE_RATE)
    return Talk(model, path, samples, position)


def _talk_in(room, tmp_path_factory, shares=(0.3, 0.65, 0.5), seed=1):
    scene, rng = room.scene, np.random.default_rng(seed)
    low, high = np.transpose(room.room.region)
    person = scene.person(rng, low + np.array(shares) * (high - low))
    clean = scene.say(synthetic_speech(5.0, rng), person)
    samples = clean + scene.noise(len(clean), 20.0, rng)
    if room.room.devices:
        samples = as_recorded(samples, room.room.devices, scene.clocks(rng))
    return _talk(room.model_path, samples, person.mouth[:2], tmp_path_factory)


@pytest.fixture(scope="session")
def talk(living_room, tmp_path_factory):
    """To five wired pairs, with the default method."""
    return _talk_in(living_room, tmp_path_factory)


@pytest.fixture(scope="session")
def other_talk(living_room, tmp_path_factory):
    return _talk_in(living_room, tmp_path_factory, (0.7, 0.3, 0.5), seed=2)


@pytest.fixture(scope="session")
def devices_talk(devices_room, tmp_path_factory):
    """To four ReSpeakers, whose clocks have restarted since the calibration."""
    return _talk_in(devices_room, tmp_path_factory)


@pytest.fixture(scope="session")
def adaptive_talk(small_room, tmp_path_factory):
    """To five wired pairs, with the adaptive method, which has no memory and needs no delays."""
    return _talk_in(small_room, tmp_path_factory)


@pytest.fixture(scope="session")
def array_talk(tmp_path_factory):
    """To one ReSpeaker. Its bearings are OK, and its positions are too wide, because it does not move."""
    scene, rng = RobotScene(presets.living_room(), read_array("respeaker_usb")), np.random.default_rng(1)
    pose, model = api.Pose(2.2, 2.8, 0.7), tmp_path_factory.mktemp("array") / "array.mmgp"
    api.save(api.fit(array="respeaker_usb", height=HEIGHT), model)
    mouth = np.append(pose.from_own(np.array([1.0, 1.1])), 1.55)  # near, since a test may cut the talk at any sample
    person = turned_to(Person(mouth, 0.0, mouth[:2]), pose, rng)
    clean = scene.hear(synthetic_speech(5.0, rng), person, pose)
    samples = on_device(clean + scene.noise(len(clean), 20.0, rng), scene.array)
    return _talk(model, samples, pose.to_own(person.mouth[:2]), tmp_path_factory)


@pytest.fixture(scope="session")
def two_cards(calibrated):
    """The model of the living room's ten channels on two cards, `a` and `b`. It fits `talk`."""
    devices = DeclaredDevice(4, None, "a"), DeclaredDevice(6, None, "b")
    return calibrated("two_cards", replace(presets.living_room(), devices=devices)).model_path


@dataclass(frozen=True)
class Calls:
    """People all over `living_room` call out, one after another."""

    LEAD, LENGTH, PERIOD = 0.5, 1.0, 2.0  # s before the first, of each, and from one to the next

    samples: np.ndarray
    labels: np.ndarray  # (calls, 2), as a tape measure gives them

    def first(self, count):
        return Calls(self.samples[: round((self.LEAD + count * self.PERIOD) * SAMPLE_RATE)], self.labels[:count])

    def with_late_channel(self, channel, delay):
        samples = self.samples.copy()
        samples[:, channel] = np.roll(samples[:, channel], delay)
        return replace(self, samples=samples)

    def label_at(self, time):
        return self.labels[int(time / self.PERIOD)]

    def written(self, folder):
        write_wav(folder / "calls.wav", self.samples, SAMPLE_RATE)
        return folder / "calls.wav"


@pytest.fixture(scope="session")
def calls(living_room):
    scene, rng = living_room.scene, np.random.default_rng(1)
    people = [scene.person(rng) for _ in range(32)]
    said = [scene.say(synthetic_speech(Calls.LENGTH, rng), one, after=Calls.PERIOD - Calls.LENGTH) for one in people]
    clean = np.pad(np.concatenate(said), ((round(Calls.LEAD * SAMPLE_RATE), 0), (0, 0)))
    return Calls(clean + scene.noise(len(clean), 20.0, rng), np.array([one.label[:2] for one in people]))


@pytest.fixture
def rig(tmp_path):
    from ros_harness import Rig

    with Rig(tmp_path) as running:
        yield running
