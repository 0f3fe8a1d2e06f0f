import numpy as np
import pytest
import robot_messages as sent
from people import calls, is_ok, miss, play, windows

from mmgp_cp_ros import api
from mmgp_cp_ros.api import Pose
from mmgp_cp_ros.simulation.clocks import as_recorded

pytestmark = pytest.mark.slow

ROBOT, CALLER = (1.6, 2.0, 1.2), (3.0, 4.0, 1.55)


@pytest.fixture(scope="module")
def clean(living_room):
    rng = np.random.default_rng(4)
    return calls(living_room.scene, [living_room.scene.person(rng, place) for place in (ROBOT, CALLER)], rng)


@pytest.mark.parametrize(
    ("topic", "message", "count"),
    [
        ("/amcl_pose", sent.room_pose(Pose(1.7, 1.9)), 1),
        ("/tf_static", sent.tf(sent.link("map", "base_link", Pose(1.7, 1.9))), 1),
        ("/amcl_pose", sent.room_pose(Pose(1.7, 1.9), "another_map"), 2),
        ("/pose", sent.room_pose(Pose(2.3, 2.0)), 2),
    ],
)
def test_speech_from_the_robots_own_place_is_no_call(living_room, clean, tmp_path, topic, message, count):
    audio = clean + living_room.scene.noise(len(clean), 15.0, np.random.default_rng(0))
    bag = sent.write_robot_bag(tmp_path / "bag", audio, lambda time, _: [(topic, message)] * (time == 0))
    located = list(api.locate(living_room.model, bag))
    said = [one for window in located for one in window.utterances]
    assert len(said) == count and is_ok(said[-1]) and miss(said[-1].estimate, np.array(CALLER)) < 0.1
    assert any("the robot's own place" in window.estimate.reason for window in located) == (count == 1)


@pytest.mark.parametrize(("seen", "is_theirs"), [((3.04, 3.97), True), ((3.8, 4.0), False)])
def test_a_rooms_rig_takes_the_place_of_somebody_who_fits_and_of_nobody_else(living_room, clean, seen, is_theirs):
    people, heard = api.People(), windows(living_room, clean)
    for time in np.arange(0, 7, 0.1):
        people.add(time, [seen, (1.0, 5.0)])
    alone, said = (play(api.Tracker(living_room.model, people=known), heard)[1][-1] for known in (None, people))
    assert is_ok(said) and said.estimate.position == pytest.approx(seen if is_theirs else alone.estimate.position)


def test_a_robot_may_still_settle_the_clocks_with_its_own_voice(devices_room):
    scene, rng = devices_room.scene, np.random.default_rng(4)
    clean, tracker = calls(scene, [scene.person(rng, CALLER)] * 2, rng), api.Tracker(devices_room.model)
    tracker.robot = CALLER[:2]
    tracker.expect(CALLER)
    heard = windows(devices_room, clean, change=lambda audio: as_recorded(audio, scene.room.devices, scene.clocks(rng)))
    (said,) = play(tracker, heard)[1]
    assert said.end < 4 and not tracker.state.is_expecting
