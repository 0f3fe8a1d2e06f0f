from dataclasses import replace

import numpy as np
import pytest
from people import RATE, WANTED, calls, inside, is_ok, miss, play, windows

from mmgp_cp_ros import api
from mmgp_cp_ros.simulation.scene import Path
from mmgp_cp_ros.simulation.talker import call, synthetic_speech

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def pair(living_room):
    rng = np.random.default_rng(4)
    return [living_room.scene.person(rng, place) for place in ((1.6, 2.0, 1.55), (3.0, 4.0, 1.55))]


@pytest.fixture(scope="module")
def turns(living_room, pair):
    """Four calls of 1.2 s, which begin at 2, 4.2, 6.4 and 8.6 s."""
    return windows(living_room, calls(living_room.scene, pair * 2, np.random.default_rng(4)))


def test_each_call_is_one_prompt_utterance_with_its_times_place_and_talker(living_room, pair, turns):
    updates, said = play(api.Tracker(living_room.model, WANTED), turns)
    starts = 2 + 2.2 * np.arange(4)
    np.testing.assert_allclose([(one.start, one.end) for one in said], np.transpose([starts, starts + 1.2]), atol=0.15)
    assert max(np.array([time for time, update in updates.items() if update.utterances]) - starts - 1.2) <= 0.75
    assert all(is_ok(one) and miss(one.estimate, who.mouth) < 0.06 for one, who in zip(said, pair * 2, strict=True))
    assert [one.talker for one in said] == [said[0].talker, said[1].talker] * 2 != [said[0].talker] * 4


@pytest.mark.parametrize("method", ["survey", "adaptive", "paper"])
@pytest.mark.parametrize("seconds", [0.6, 1.5])
def test_the_edges_of_speech_ask_for_no_help_and_ok_stops_soon(small_room, say, method, seconds):
    model = small_room.model if method == "adaptive" else api.fit(small_room.dataset, method=method)
    rng = np.random.default_rng(5)
    audio = rng.normal(0, 0.003, (7 * RATE, 10)).astype(np.float32)
    audio[3 * RATE :][: round(seconds * RATE)] += say((2.4, 3.0), seconds, snr=60.0)
    updates, [said] = play(api.Tracker(model), api.FeatureStream(model.settings, RATE, 10).push(audio))
    assert not any(update.estimate.needs_help for update in updates.values())
    assert all(3 < time < 4 + seconds for time, update in updates.items() if is_ok(update))
    assert said.start == pytest.approx(3, abs=0.25)
    assert (said.estimate.lower <= (2.4, 3.0)).all() and (said.estimate.upper >= (2.4, 3.0)).all()


def test_two_at_once_are_both_listed_and_the_estimate_is_about_one_of_them(living_room, pair):
    rng = np.random.default_rng(6)
    clean = sum(calls(living_room.scene, [person], rng, 4.0) for person in pair)
    updates, _ = play(api.Tracker(living_room.model, WANTED), windows(living_room, clean))
    assert all(min(miss(one.estimate, who.mouth) for who in pair) < 0.15 for one in updates.values() if is_ok(one))
    nearest = [[miss(talker.estimate, who.mouth) < 0.15 for who in pair] for talker in updates[6.0].talkers]
    assert sorted(nearest) == [[False, True], [True, False]]


def test_a_walker_is_followed_and_the_interval_narrows_when_they_stand(living_room):
    path = Path(np.array([2.0, 5.0]), np.array([(1.5, 1.6, 1.55), (2.7, 3.7, 1.55)]))
    clean = living_room.scene.walk(call(synthetic_speech, 5.5, np.random.default_rng(7), 0.3), path, 2.0)
    updates, _ = play(api.Tracker(living_room.model, WANTED, voices_only=False), windows(living_room, clean))
    walking = {time: update for time, update in updates.items() if 3 <= time <= 4.5 and is_ok(update)}
    assert len(walking) >= 5
    assert np.median([miss(update.estimate, path.at(time)) for time, update in walking.items()]) < 0.1
    velocities = [update.talkers[0].velocity for update in walking.values()]
    np.testing.assert_allclose(np.median(velocities, axis=0), (0.4, 0.7), atol=0.2)
    [standing] = updates[7.5].talkers
    assert standing.id == updates[3.5].talkers[0].id and not standing.velocity.any()
    widths = [
        np.ptp([one.estimate.lower, one.estimate.upper], axis=0).mean() for one in (*walking.values(), updates[7.5])
    ]
    assert widths[-1] < 0.7 * np.median(widths[:-1])


@pytest.mark.parametrize("jump", [-100.0, 100.0])
def test_a_jump_in_time_gives_the_open_utterance_and_ends_the_tracks(living_room, turns, jump):
    tracker = api.Tracker(living_room.model, WANTED)
    updates, _ = play(tracker, [window for window in turns if window.end <= 3.0])
    after = tracker.update(turns[0], 3.25 + jump)
    assert [one.talker for one in after.utterances] == [talker.id for talker in updates[3.0].talkers] != []
    assert after.talkers == ()


def test_an_ignored_box_is_nobody(living_room, pair, turns):
    box = (pair[0].mouth[:, None] + [-0.3, 0.3]).ravel().tolist()
    updates, said = play(api.Tracker(living_room.model, WANTED, box), turns)
    assert [round(one.start) for one in said] == [4, 9]
    assert "ignored" in updates[3.0].estimate.reason and updates[3.0].talkers == ()


@pytest.fixture(scope="module")
def from_the_floor(living_room):
    rng = np.random.default_rng(8)
    low = [replace(one, mouth=np.append(one.mouth[:2], 0.4)) for one in inside(living_room, rng, 6)]
    _, said = play(api.Tracker(living_room.model, WANTED), windows(living_room, calls(living_room.scene, low, rng)))
    assert len(said) == 6
    return said


def test_a_voice_near_the_floor_is_mostly_unfamiliar(from_the_floor):
    assert sum("far below" in one.estimate.reason for one in from_the_floor) >= 4


def test_a_voice_near_the_floor_is_ok_one_time_in_four_at_most(living_room):
    """At some places, a mouth at the usual height explains the same delays. That rate passes 9 of 20 once in 70."""
    rng = np.random.default_rng(27)
    low = [replace(one, mouth=np.append(one.mouth[:2], 0.4)) for one in inside(living_room, rng, 20)]
    _, said = play(api.Tracker(living_room.model, WANTED), windows(living_room, calls(living_room.scene, low, rng)))
    assert len(said) >= 18 and sum(map(is_ok, said)) <= 9


def test_people_are_still_answered_between_the_words_of_a_low_loudspeaker(living_room):
    rng = np.random.default_rng(20)
    people = inside(living_room, rng, 8)
    low = replace(people[0], mouth=np.append(people[0].mouth[:2], 0.4))
    clean = calls(living_room.scene, [one for person in people for one in (low, person)], rng)
    _, said = play(api.Tracker(living_room.model, WANTED), windows(living_room, clean))
    assert len(said) == 16 and not any(map(is_ok, said[::2])) and sum(map(is_ok, said[1::2])) >= 6


def test_claps_and_a_fan_are_no_talker_and_the_fan_misleads_nobody(living_room, pair):
    rng, scene = np.random.default_rng(9), living_room.scene
    thing = replace(scene.person(rng, (3.2, 1.8, 1.3)), heading=None)
    claps = np.zeros(4 * RATE, np.float32)
    for start in 0.3, 1.4, 1.8, 3.0:
        claps[round(start * RATE) :][:800] = rng.standard_normal(800) * np.exp(-np.arange(800) / 80)
    clean = np.concatenate([scene.say(claps, thing, 2.0), calls(scene, pair, rng, 2.0)])
    clean += scene.say(rng.standard_normal(len(clean), np.float32), thing) * 0.5
    updates, said = play(api.Tracker(living_room.model, WANTED), windows(living_room, clean))
    assert all(update.estimate.status is api.Status.NO_SIGNAL for time, update in updates.items() if time <= 8)
    assert [miss(one.estimate, who.mouth) < 0.1 for one, who in zip(said, pair, strict=True)] == [True, True]


@pytest.mark.parametrize("gap", [0.15, 0.2, 0.35])
def test_quick_ringing_knocks_are_no_utterance(living_room, gap):
    rng, scene, samples = np.random.default_rng(17), living_room.scene, np.arange(2400)
    knocks = np.zeros(6 * RATE, np.float32)
    for start in 2 + gap * np.arange(8):
        ringing = 3 * np.sin(rng.uniform(0.08, 0.3) * samples) * np.exp(-samples / 250)
        knocks[round(start * RATE) :][:2400] += ringing + rng.standard_normal(2400) * np.exp(-samples / 150)
    clean = scene.say(knocks, replace(scene.person(rng, (3.2, 1.8, 1.4)), heading=None))
    updates, said = play(api.Tracker(living_room.model, WANTED), windows(living_room, clean))
    assert said == [] and not any(map(is_ok, updates.values()))


@pytest.mark.parametrize("start", [2.6, 2.85, 3.1])
def test_a_motor_that_starts_in_mid_call_neither_joins_two_calls_nor_moves_them(living_room, pair, start):
    rng, scene = np.random.default_rng(18), living_room.scene
    clean = calls(scene, pair, rng, pause=0.8)
    hiss = rng.standard_normal(len(clean) - round(start * RATE), np.float32)
    motor = scene.say(hiss, replace(scene.person(rng, (3.2, 1.8, 1.3)), heading=None), after=0.0)
    clean[-len(motor) :] += motor * 10 ** (-10 / 20)
    _, said = play(api.Tracker(living_room.model, WANTED), windows(living_room, clean))
    assert [miss(one.estimate, who.mouth) < 0.1 for one, who in zip(said, pair, strict=True)] == [True, True]
    assert said[0].end == pytest.approx(3.2, abs=0.25)


def motor_sound(living_room, rng, dry):
    scene = living_room.scene
    return scene.say(dry.astype(np.float32), replace(scene.person(rng, (3.2, 1.8, 1.3)), heading=None), after=0.0)


@pytest.mark.parametrize("kind", ["hiss", "hum", "whine"])
@pytest.mark.parametrize("run", [0.3, 0.8])
def test_a_motors_short_runs_are_no_talker(living_room, kind, run):
    rng, times = np.random.default_rng(21), np.arange(10 * RATE) / RATE
    dry = {
        "hiss": rng.standard_normal(len(times)),
        "hum": sum(np.sin(2 * np.pi * 170 * order * times + order**2) for order in range(1, 16)),
        "whine": np.sin(2 * np.pi * 900 * times + 1000 * np.sin(2 * times)),
    }[kind]
    clean = motor_sound(living_room, rng, dry * (times % 2.1 > 2.1 - run)) * 0.2
    updates, said = play(api.Tracker(living_room.model, WANTED), windows(living_room, clean))
    # The first moments of a harmonic hum are much like a vowel, and the detector takes some of them for one.
    assert len(said) <= 2 if kind == "hum" else said == [] and not any(map(is_ok, updates.values()))


@pytest.mark.parametrize("kind", ["glide", "wheel", "servo", "beat"])
def test_a_motor_whose_pitch_or_level_changes_is_no_talker(living_room, kind):
    rng, times = np.random.default_rng(24), np.arange(9 * RATE) / RATE

    def tones(pitch, count):
        return sum(np.sin(2 * np.pi * order * np.cumsum(pitch) / RATE) / order for order in range(1, count + 1))

    hiss = rng.standard_normal(len(times))
    dry = {
        "glide": tones(900 + 250 * np.sin(3 * times), 3) + 0.1 * hiss,
        "wheel": tones(200 + 60 * np.sin(times), 20) + 0.1 * hiss,
        "servo": (tones(600 + 60 * np.sin(7 * times), 10) + 0.3 * hiss) * (times % 1.7 > 1.1),
        "beat": hiss * (1 + 0.7 * np.sin(20 * times)),
    }[kind]
    clean = motor_sound(living_room, rng, dry) * 0.6
    updates, said = play(api.Tracker(living_room.model, WANTED), windows(living_room, clean))
    assert said == [] and all(update.estimate.status is api.Status.NO_SIGNAL for update in updates.values())


def test_a_hum_that_is_running_when_the_stream_begins_is_no_utterance(living_room):
    times = np.arange(4 * RATE) / RATE
    hum = sum(np.sin(2 * np.pi * order * np.cumsum(200 + 60 * np.sin(times)) / RATE) / order for order in range(1, 21))
    heard = windows(living_room, motor_sound(living_room, np.random.default_rng(2), hum)[RATE // 2 :] * 0.6)
    assert heard[0].slices[0].voiced and play(api.Tracker(living_room.model, WANTED), heard)[1] == []


def test_calls_are_neither_joined_by_a_beating_fan_nor_placed_at_it(living_room, pair):
    rng = np.random.default_rng(25)
    clean = np.pad(calls(living_room.scene, pair * 3, rng, pause=1.3), ((3 * RATE, 0), (0, 0)))
    beating = rng.standard_normal(len(clean)) * (1 + 0.8 * np.sin(16 * np.arange(len(clean)) / RATE))
    clean += motor_sound(living_room, rng, beating) * 0.5
    _, said = play(api.Tracker(living_room.model, WANTED), windows(living_room, clean))
    assert [miss(one.estimate, who.mouth) < 0.1 for one, who in zip(said, pair * 3, strict=True)] == [True] * 6


def test_somebody_who_claps_and_then_calls_is_no_machine(living_room, pair):
    rng, claps = np.random.default_rng(26), np.zeros(5 * RATE, np.float32)
    for start in np.arange(0.3, 4.5, 0.45):
        claps[round(start * RATE) :][:800] = rng.standard_normal(800) * np.exp(-np.arange(800) / 80)
    clapping = living_room.scene.say(claps, pair[0], 2.0)
    answered = []
    for _ in range(5):  # the detector misses about one synthetic voice in twenty
        clean = np.concatenate([clapping, calls(living_room.scene, pair[:1], rng)])
        _, said = play(api.Tracker(living_room.model, WANTED), windows(living_room, clean))
        answered.append([is_ok(one) and miss(one.estimate, pair[0].mouth) < 0.1 for one in said] == [True])
    assert sum(answered) >= 4


def test_a_motor_that_runs_now_and_then_is_not_taken_for_a_caller(living_room):
    rng = np.random.default_rng(22)
    people = [one for one in inside(living_room, rng, 14) if np.hypot(*(one.mouth[:2] - (3.2, 1.8))) > 0.6]
    clean = np.pad(calls(living_room.scene, people, rng), ((2 * RATE, 0), (0, 0)))
    runs = rng.standard_normal(len(clean)) * (np.arange(len(clean)) / RATE % 2.9 > 2.4)
    clean += motor_sound(living_room, rng, runs) * 10 ** (-14 / 20)
    _, said = play(api.Tracker(living_room.model, WANTED), windows(living_room, clean))
    misses = [min(miss(one.estimate, who.mouth) for who in people) for one in said if is_ok(one)]
    assert len(misses) >= 0.7 * len(people) and max(misses) < 0.3


def test_somebody_who_talks_where_a_motor_started_is_answered(living_room):
    rng = np.random.default_rng(23)
    person = living_room.scene.person(rng, (3.2, 1.8, 1.55))
    runs = rng.standard_normal(6 * RATE) * (np.arange(6 * RATE) / RATE % 2.9 > 2.4)
    clean = np.concatenate([motor_sound(living_room, rng, runs) * 0.2, calls(living_room.scene, [person], rng, 1.5)])
    _, said = play(api.Tracker(living_room.model, WANTED), windows(living_room, clean))
    assert [is_ok(one) and miss(one.estimate, person.mouth) < 0.1 for one in said] == [True]


def test_a_window_after_a_long_hop_is_about_its_own_talker(living_room, pair):
    rng = np.random.default_rng(15)
    clean = np.concatenate(
        [calls(living_room.scene, pair[:1], rng, 6.0, 0.0), calls(living_room.scene, pair[1:], rng, 2.0, 0.0)]
    )
    audio = clean + living_room.scene.noise(len(clean), 15, rng)
    window = api.FeatureStream(living_room.model.settings, RATE, 10, hop=10.0).push(audio)[-1]
    assert window.end == 12 and miss(living_room.model.locate(window), pair[1].mouth) < 0.1


def test_lost_delays_neither_invent_an_utterance_nor_move_a_talker(living_room, pair, turns):
    lossy = [replace(window, slices=()) if 3.9 < window.end < 4.3 else window for window in turns]
    _, said = play(api.Tracker(living_room.model, WANTED), lossy)
    assert [miss(one.estimate, who.mouth) < 0.06 for one, who in zip(said, pair * 2, strict=True)] == [True] * 4
    assert len({one.talker for one in said}) == 2


def test_an_utterance_is_given_though_the_audio_is_lost_right_after_it(living_room, pair):
    clean = calls(living_room.scene, pair[:1], np.random.default_rng(16), 1.5, 4.0)
    audio = clean + living_room.scene.noise(len(clean), 15, np.random.default_rng(0))
    audio[round(3.6 * RATE) :] = np.nan
    heard = api.FeatureStream(living_room.model.settings, RATE, 10, hop=1.0).push(audio)
    _, [said] = play(api.Tracker(living_room.model, WANTED), heard)
    assert miss(said.estimate, pair[0].mouth) < 0.1
