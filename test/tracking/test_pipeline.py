"""What follows from having one pipeline, whose last stage alone gives intervals and statuses."""

from dataclasses import replace

import numpy as np
import pytest
from people import RATE, WANTED, calls, inside, is_ok, miss, play, windows

from mmgp_cp_ros import api
from mmgp_cp_ros.io.audio import write_wav
from mmgp_cp_ros.simulation.scene import Path
from mmgp_cp_ros.simulation.talker import call, synthetic_speech

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def people(living_room):
    return inside(living_room, np.random.default_rng(30), 12)


@pytest.fixture(scope="module")
def talk(living_room, people):
    """Calls of 1.2 s, which begin at 2, 4.2, 6.4 s and so on."""
    return calls(living_room.scene, people, np.random.default_rng(30))


@pytest.fixture(scope="module")
def heard(living_room, talk):
    return windows(living_room, talk)


def noisy(living_room, clean):
    return clean + living_room.scene.noise(len(clean), 15, np.random.default_rng(0))


@pytest.mark.parametrize("snr", [15.0, 5.0])
def test_the_published_interval_is_that_of_a_recent_window_alone(living_room, people, snr):
    """But for a window in which the tracker's memory of earlier ones gives a slice to another source."""
    rng, model, same = np.random.default_rng(31), living_room.model, []
    for person in people[:4]:
        tracker, alone = api.Tracker(model, WANTED), []
        for number, window in enumerate(windows(living_room, calls(living_room.scene, [person], rng, 3.0, 0.0), snr)):
            alone.append(model.locate(window, WANTED))
            if (published := tracker.update(window).estimate).has_position:
                box = published.lower, published.upper
                same.append(any(np.allclose(box, [one.lower, one.upper], atol=1e-6) for one in alone[-4:]))
                assert same[-1] or number > 8  # until then, the window holds all that was said
    assert len(same) >= 30 and np.mean(same) >= 0.8


def test_a_walker_has_a_position_at_a_confidence_that_leaves_their_box_unbounded(living_room):
    scene, rng = living_room.scene, np.random.default_rng(0)
    sound = scene.walk(synthetic_speech(3.0, rng), scene.stroll(scene.person(rng).mouth, 0.8, 4.0, rng), before=0.5)
    located = api.locate(living_room.model, noisy(living_room, sound), sample_rate=16000, confidence=0.99)
    walkers = [one.estimate for window in located for one in window.talkers if one.velocity.any()]
    assert walkers and all(np.isfinite(one.position).all() and np.isinf(one.lower).all() for one in walkers)


def test_takes_are_scored_at_the_lengths_of_calls(living_room):
    lengths = [own[-1].end - own[0].start for own in living_room.model.calibration.soundings.calls]
    assert 0.6 <= min(lengths) < 1.3 and 2.5 < max(lengths) <= 3.25


def test_exact_labels_give_no_interval_below_four_centimetres(living_room, heard):
    model = living_room.model
    found = dict(zip(model.rig.rows, model.rig.left_out(model.rig.links), strict=True))
    labels = np.array([found[row].place[:2] if row in found else label for row, label in enumerate(model.positions)])
    exact = api.Model(replace(model.calibration, positions=labels), model.hyperparameters, model.survey)
    widths = [one.estimate.upper - one.estimate.lower for one in play(api.Tracker(exact), heard)[1]]
    assert np.min(widths) == pytest.approx(0.04, abs=1e-6)


def test_a_localizer_that_starts_as_a_call_ends_makes_no_utterance_of_its_echo(living_room, heard):
    starts = 0
    for index, window in enumerate(heard[:-4]):
        piece = window.slices[-1]
        if 0 <= (window.end + piece.start - 3.19) % 2.2 < 0.3 and piece.levels.max() > 1.3:
            late = [replace(one, slices=one.slices[-1 - age :]) for age, one in enumerate(heard[index : index + 3])]
            tracker = api.Tracker(living_room.model, WANTED, voices_only=False)
            assert [*play(tracker, late)[1], *tracker.finish()] == []
            starts += 1
    assert starts >= 3


def test_no_utterance_is_ok_while_the_source_is_at_fault(living_room, talk):
    audio = noisy(living_room, talk[: 9 * RATE])
    audio[round(3.0 * RATE) :] = np.clip(audio[round(3.0 * RATE) :] * 500, -0.5, 0.5)
    tracker = api.Tracker(living_room.model, WANTED)
    updates, _ = play(tracker, api.FeatureStream(living_room.model.settings, RATE, 10).push(audio))
    faulty = [update for update in updates.values() if update.estimate.status is api.Status.FAULT]
    said = [*(one for update in faulty for one in update.utterances), *tracker.finish()]
    assert len(faulty) > 10 and len(said) == 1 and not is_ok(said[0])


def test_an_utterance_that_a_stall_held_up_is_not_ok(living_room, heard):
    tracker = api.Tracker(living_room.model, WANTED)
    play(tracker, [window for window in heard if window.end <= 3.25])
    [said] = tracker.update(next(window for window in heard if window.end == 12.25)).utterances
    assert said.estimate.status is api.Status.UNFAMILIAR and "broke off" in said.estimate.reason


@pytest.mark.parametrize(("start", "end"), [(0.0, 3.1), (1.7, 3.4)], ids=["ends in speech", "shorter than a window"])
def test_the_edges_of_a_recording_give_their_utterance(living_room, people, talk, tmp_path, start, end):
    write_wav(tmp_path / "call.wav", noisy(living_room, talk[round(start * RATE) : round(end * RATE)]), RATE)
    [said] = [one for window in api.locate(living_room.model, tmp_path / "call.wav") for one in window.utterances]
    [same] = api.utterances(living_room.model, tmp_path / "call.wav")
    assert (
        is_ok(said) and miss(said.estimate, people[0].mouth) < 0.1 and (said.start, said.end) == (same.start, same.end)
    )


def test_one_step_is_not_taken_for_a_walk(living_room, people):
    """A ghost in a call's first slice looks just like this."""
    rng, scene = np.random.default_rng(32), living_room.scene
    for person in people[:4]:
        dry, ghost = call(synthetic_speech, 0.5, rng, 0.05), replace(person, mouth=np.add(person.mouth, (0.25, 0.2, 0)))
        is_first = np.arange(len(dry)) < 0.23 * RATE
        clean = scene.say(dry * is_first, ghost, 2.0, 1.0) + scene.say(dry * ~is_first, person, 2.0, 1.0)
        [said] = play(api.Tracker(living_room.model, voices_only=False), windows(living_room, clean / 2))[1]
        assert (said.estimate.lower < person.mouth[:2]).all() and (said.estimate.upper > person.mouth[:2]).all()


def test_walkers_are_covered_at_about_the_confidence_and_marked_as_modelled(living_room, people):
    rng, scene, covered, widths, modelled = np.random.default_rng(33), living_room.scene, [], [], []
    low, high = living_room.model.region.T
    for speed in 0.5, 0.8, 1.1:
        ends = rng.uniform(0, 0.2, (2, 2)) * [[1], [-1]] + [[0], [1]]
        points = np.column_stack([low + ends * (high - low), [1.55, 1.55]])
        path = Path(np.array([1.5, 1.5 + np.hypot(*np.ptp(points, axis=0)[:2]) / speed]), points)
        clean = scene.walk(call(synthetic_speech, 3.0, rng, 0.3), path, 2.0)
        updates, _ = play(api.Tracker(living_room.model, voices_only=False), windows(living_room, clean))
        for time, update in updates.items():
            if (estimate := update.estimate).has_position:
                labels = path.at(time)[:2] + rng.normal(0, 0.03, (50, 2))
                covered.append(((estimate.lower <= labels) & (labels <= estimate.upper)).mean())
                widths.append((estimate.upper - estimate.lower).mean())
                modelled.append(not estimate.calibrated)
    # About 30 independent errors, so a true 0.9 falls below 0.78 once in 40. Wide intervals must not pass either.
    assert len(covered) >= 28 and np.mean(covered) > 0.78 and np.median(widths) < 0.35 and np.mean(modelled) > 0.6


def test_a_standing_callers_utterance_is_calibrated(living_room, heard):
    said = [one for one in play(api.Tracker(living_room.model, WANTED), heard)[1] if is_ok(one)]
    assert len(said) >= 10 and all(one.estimate.calibrated for one in said)


def test_the_rtfs_of_a_mended_rig_are_not_trusted(living_room, heard):
    model = living_room.model
    mended = api.Model(model.calibration, model.hyperparameters, replace(model.survey, mended=model.survey.geometry))
    updates, said = play(
        api.Tracker(mended, api.Requirements(max_width=100)), [replace(one, slices=()) for one in heard]
    )
    located = [one.estimate for one in (*updates.values(), *said) if one.estimate.has_position]
    assert located and all(one.status is api.Status.UNFAMILIAR and "refit" in one.reason for one in located)


def test_talk_in_an_ignored_box_says_nothing_about_the_rig(living_room, talk):
    heard = windows(
        living_room, np.vstack([talk, talk[: 12 * RATE]]), change=lambda audio: audio * np.float32([-1] + [1] * 9)
    )
    trackers = [api.Tracker(living_room.model, WANTED, box) for box in ((), (-9, 9) * 3)]
    assert [(play(tracker, heard), tracker.changed_channels)[1] for tracker in trackers] == [(0,), ()]


def test_talk_in_the_uncalibrated_half_of_the_room_blames_no_cable(living_room):
    rng, calibration = np.random.default_rng(34), living_room.model.calibration
    model = api.Model(calibration.keeping(np.argsort(calibration.positions[:, 1])[:11]))
    far = living_room.model.region[1, 1]
    people = [living_room.scene.person(rng, (x, far - 0.2 * rng.random(), 1.55)) for x in rng.uniform(1, 3.6, 9)]
    tracker = api.Tracker(model, WANTED)
    _, said = play(tracker, windows(living_room, calls(living_room.scene, people, rng)))
    assert model.microphones and len(said) >= 8 and tracker.warning == ""
    assert not any("cables" in one.estimate.reason for one in said)
    assert sum("outside the calibrated region" in one.estimate.reason for one in said) >= 6


@pytest.mark.parametrize("shift", [4, 6])
def test_channels_that_all_moved_along_ask_for_help(living_room, talk, shift):
    tracker = api.Tracker(living_room.model, WANTED)
    _, said = play(tracker, windows(living_room, talk, change=lambda audio: np.roll(audio, shift, axis=1)))
    assert len(said) >= 10 and not any(map(is_ok, said)) and "check the channels' order" in tracker.warning
