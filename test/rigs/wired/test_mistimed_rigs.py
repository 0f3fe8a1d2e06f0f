"""A rig that was calibrated on one clock, and then runs on two, or at a rate that it does not say."""

import numpy as np
import pytest
from people import RATE, WANTED, calls, inside, is_ok, miss, play, windows
from scipy.signal import resample_poly

from mmgp_cp_ros import api
from mmgp_cp_ros.io.audio import write_wav

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def people(living_room):
    return inside(living_room, np.random.default_rng(30), 14)


@pytest.fixture(scope="module")
def talk(living_room, people):
    return calls(living_room.scene, people, np.random.default_rng(30), pause=0.9)


def drifting(audio):
    """Channels 6 to 9 are slow by 50 parts in a million."""
    audio[:, 6:] = resample_poly(audio[:, 6:], 20001, 20000)[: len(audio)]
    return audio


def test_a_second_card_is_named_and_not_called_moved(living_room, people, talk, tmp_path):
    tracker = api.Tracker(living_room.model, WANTED)
    _, said = play(tracker, windows(living_room, talk, change=drifting))
    assert tracker.warning.startswith("channels 6, 7, 8, 9: on a second clock") and "`devices:`" in tracker.warning
    misses = [miss(one.estimate, people[int((one.start - 1.5) / 2.1)].mouth) for one in said if is_ok(one)]
    assert len(misses) >= 5 and max(misses) < 0.15

    noisy = talk + living_room.scene.noise(len(talk), 15, np.random.default_rng(0))
    write_wav(tmp_path / "talk.wav", drifting(noisy), RATE)
    with pytest.raises(api.InputError, match=r"no survey can mend this.*second clock"):
        api.refit(living_room.model, [tmp_path / "talk.wav"])


def test_until_a_slow_second_clock_is_named_the_intervals_allow_for_it(living_room, talk):
    def creeping(audio):
        audio[:, 6:] = resample_poly(audio[:, 6:], 100_001, 100_000, window=("kaiser", 1.0))[: len(audio)]
        return audio

    tracker, unnamed = api.Tracker(living_room.model), []
    for window in windows(living_room, talk, change=creeping):
        said = tracker.update(window).utterances
        unnamed += [one.estimate for one in said if is_ok(one) and not tracker.changed_channels]
    widened = [one for one in unnamed if not one.calibrated]
    assert unnamed[0].calibrated and widened and all((one.upper - one.lower).min() > 0.3 for one in widened)


@pytest.mark.parametrize(
    ("up", "down", "words"), [(147, 160, "44.1 kHz and says 48"), (160, 147, "48 kHz and says 44.1")]
)
def test_a_mislabelled_rate_is_named_and_no_call_is_ok(living_room, talk, up, down, words):
    tracker = api.Tracker(living_room.model, WANTED)
    heard = windows(living_room, talk[: 19 * RATE], change=lambda audio: resample_poly(audio, up, down))
    _, said = play(tracker, heard)
    assert len(said) >= 7 and not any(map(is_ok, said))
    assert "sample rate is mislabelled" in tracker.warning and words in tracker.warning
    assert tracker.changed_channels == ()


def test_a_rate_that_was_borne_out_is_doubted_again_after_the_input_breaks_off(living_room, talk):
    tracker = api.Tracker(living_room.model, WANTED)
    assert sum(map(is_ok, play(tracker, windows(living_room, talk[: 9 * RATE]))[1])) >= 2
    tracker.finish()
    heard = windows(living_room, talk[: 9 * RATE], change=lambda audio: resample_poly(audio, 147, 160))
    _, said = play(tracker, heard)
    assert len(said) >= 2 and not any(map(is_ok, said))


def test_faint_calls_blame_neither_clocks_nor_cables(living_room):
    rng, tracker, blamed, said = np.random.default_rng(35), api.Tracker(living_room.model, WANTED), set(), []
    clean = calls(living_room.scene, inside(living_room, rng, 30), rng, 0.6)
    for window in windows(living_room, clean, snr=0.0):
        said += tracker.update(window).utterances
        blamed.add(tracker.warning)
    reasons = " ".join(one.estimate.reason for one in said)
    assert len(said) >= 15 and blamed == {""} and "too faint" in reasons and "cables" not in reasons
