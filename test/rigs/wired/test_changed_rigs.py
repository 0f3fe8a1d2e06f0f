from dataclasses import replace

import numpy as np
import pytest
from people import RATE, WANTED, calls, inside, is_ok, miss, play, windows

from mmgp_cp_ros import api
from mmgp_cp_ros.io.audio import write_wav
from mmgp_cp_ros.simulation.scene import Scene

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def people(living_room):
    return inside(living_room, np.random.default_rng(10), 20)


@pytest.fixture(scope="module")
def talk(living_room, people):
    return calls(living_room.scene, people, np.random.default_rng(10), pause=0.9)


def late(channels, samples):
    def change(audio):
        audio[:, channels] = np.roll(audio[:, channels], samples, axis=0)
        return audio

    return change


def followed(living_room, people, clean, change=np.asarray, model=None):
    """The tracker after all the calls, and how far off each was that was OK."""
    tracker = api.Tracker(model or living_room.model, WANTED)
    _, said = play(tracker, windows(living_room, clean, change=change))
    return tracker, misses_of(said, people)


def misses_of(said, people):
    return [miss(one.estimate, people[int((one.start - 1.5) / 2.1)].mouth) for one in said if is_ok(one)]


def refitted(living_room, clean, folder, change=np.asarray):
    write_wav(
        folder / "talk.wav", change(clean + living_room.scene.noise(len(clean), 15, np.random.default_rng(0))), RATE
    )
    return api.refit(living_room.model, [folder / "talk.wav"])


def test_an_unchanged_rig_has_no_channel_named_and_nothing_to_refit(living_room, people, talk, tmp_path):
    tracker, misses = followed(living_room, people, talk)
    assert (tracker.warning, tracker.changed_channels) == ("", ())
    assert len(misses) >= 18 and max(misses) < 0.1
    assert refitted(living_room, talk, tmp_path).changes == []


@pytest.mark.parametrize(
    ("change", "warning"),
    [
        (late([3], 1), "channel 3: about 1 sample late"),
        (lambda audio: audio * np.float32([-1] + [1] * 9), "channel 0: inverted"),
        (lambda audio: audio[:, [0, 1, 0, *range(3, 10)]], "channel 2: moved, swapped or blocked"),
    ],
    ids=["late", "inverted", "copied"],
)
def test_a_changed_channel_is_named_and_the_rest_carry_on(living_room, people, talk, change, warning):
    """Until it is named, a call that fits poorly asks for help."""
    tracker = api.Tracker(living_room.model, WANTED)
    _, said = play(tracker, windows(living_room, talk, change=change))
    later = [one for one in said if warning in one.estimate.reason]
    assert tracker.warning.startswith(warning + "; left out")
    assert len(later) >= 5 and sum(map(is_ok, later)) >= len(later) - 1 and sum(map(is_ok, said)) > len(said) * 3 / 4
    assert max(misses_of(said, people)) < 0.3


@pytest.mark.parametrize("channel", [0, 6, 9])
def test_either_neighbour_is_named_for_one_late_sample(living_room, people, talk, channel):
    assert followed(living_room, people, talk, late([channel], 1))[0].changed_channels == (channel,)


def test_a_loud_fan_beside_a_pair_has_no_channel_named(living_room, people, talk):
    rng, scene = np.random.default_rng(19), living_room.scene
    place = np.add(living_room.room.microphones[0], (-0.7, 0.0, -0.7))
    fan = scene.say(rng.standard_normal(len(talk), np.float32), replace(scene.person(rng, place), heading=None))
    tracker, misses = followed(living_room, people, talk + fan[: len(talk)])
    assert tracker.changed_channels == () and max(misses) < 0.3


def test_channels_in_another_order_ask_for_help_and_cannot_be_refitted(living_room, people, talk, tmp_path):
    def rotated(audio):
        return np.roll(audio, 2, axis=1)

    tracker, misses = followed(living_room, people, talk, rotated)
    assert "check the channels' order" in tracker.warning
    assert len(misses) <= 1
    with pytest.raises(api.InputError, match="too little stayed put"):
        refitted(living_room, talk, tmp_path, rotated)


def test_refit_finds_a_new_delay_and_polarity(living_room, talk, tmp_path):
    result = refitted(living_room, talk, tmp_path, lambda audio: late([3], 5)(audio * np.float32([-1] + [1] * 9)))
    assert [(one.channel, one.inverted, round(one.later), any(one.moved)) for one in result.changes] == [
        (0, True, 0, False),
        (3, False, 5, False),
    ]


def with_pair_moved(room, first, distance):
    microphones = np.array(room.microphones)
    inwards = np.sign(np.array(room.size[:2]) / 2 - microphones[first, :2]) / np.sqrt(2)
    microphones[first : first + 2, :2] += distance * inwards
    return Scene(replace(room, microphones=tuple(map(tuple, microphones))))


@pytest.mark.parametrize(("first", "distance"), [(0, 0.1), (6, 0.5)])
def test_a_small_move_and_a_large_one_are_blamed_on_the_right_pair(living_room, people, first, distance):
    talk = calls(with_pair_moved(living_room.room, first, distance), people, np.random.default_rng(11), pause=0.9)
    assert followed(living_room, people, talk)[0].changed_channels == (first, first + 1)


def test_two_moved_pairs_ask_for_help_and_are_not_refitted_in_a_wrong_frame(living_room, people, tmp_path):
    scene = with_pair_moved(with_pair_moved(living_room.room, 0, 0.2).room, 6, 0.3)
    talk = calls(scene, people, np.random.default_rng(11), pause=0.9)
    tracker = api.Tracker(living_room.model, WANTED)
    _, said = play(tracker, windows(living_room, talk))
    assert "at several places" in tracker.warning and not any(map(is_ok, said[-2:]))
    with pytest.raises(api.InputError, match="too little stayed put"):
        refitted(living_room, talk, tmp_path)


def test_catching_up_between_windows_changes_no_result(living_room, people):
    scene = with_pair_moved(living_room.room, 2, 0.25)
    heard = windows(living_room, calls(scene, people[:16], np.random.default_rng(12), pause=0.9))
    plain, eager = (api.Tracker(living_room.model, WANTED) for _ in range(2))
    for window in heard:
        one, other = plain.update(window).estimate, eager.update(window).estimate
        eager.catch_up()
        np.testing.assert_equal((one.reason, one.lower, one.upper), (other.reason, other.lower, other.upper))
    assert plain.changed_channels == eager.changed_channels == (2, 3)


def test_a_moved_pair_is_named_and_surveyed_again(living_room, people, tmp_path):
    scene = with_pair_moved(living_room.room, 4, 0.2)
    talk = calls(scene, people, np.random.default_rng(11), pause=0.9)
    assert followed(living_room, people, talk)[0].changed_channels == (4, 5)

    result = refitted(living_room, talk, tmp_path)
    assert [one.channel for one in result.changes] == [4, 5]
    assert [np.hypot(*one.moved[:2]) for one in result.changes] == pytest.approx([0.2, 0.2], abs=0.06)
    api.save(result.model, tmp_path / "mended.mmgp")
    others = inside(living_room, np.random.default_rng(12), 12)
    later = calls(scene, others, np.random.default_rng(12), pause=0.9)
    tracker, misses = followed(living_room, others, later, model=api.load(tmp_path / "mended.mmgp"))
    assert tracker.changed_channels == () and len(misses) >= 10 and np.median(misses) < 0.04


def test_warmer_air_is_followed_and_blames_no_channel(living_room, people):
    talk = calls(Scene(replace(living_room.room, temperature=30.0)), people, np.random.default_rng(13), pause=0.9)
    tracker, misses = followed(living_room, people, talk)
    assert tracker.warning == "" and len(misses) >= 17 and np.median(misses) < 0.035
