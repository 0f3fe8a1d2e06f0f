"""Takes that start when somebody speaks."""

import numpy as np
import pytest

from mmgp_cp_ros.io.frames import Frame
from mmgp_cp_ros.record.cue import LEAD, Cue
from mmgp_cp_ros.simulation.talker import synthetic_speech

RATE = 16000


def speech(seconds, seed=0):
    return synthetic_speech(seconds, np.random.default_rng(seed))


def quiet(seconds):
    return np.zeros(round(seconds * RATE))


def noise(envelope):
    return 0.1 * envelope * np.random.default_rng(0).standard_normal(len(envelope))


def heard(*parts, channels=4):
    sound = np.concatenate(parts)[:, None]
    return (sound + 0.003 * np.random.default_rng(1).standard_normal((len(sound), channels))).astype(np.float32)


def takes(samples, streams=1, block=800, seconds=2.0):
    """(start in s, samples, seconds spoken) of each take. The channels are shared out among the streams."""
    frames = [
        (stream, Frame(part, RATE, at, at * 62500))
        for at in range(0, len(samples), block)
        for stream, part in enumerate(np.hsplit(samples[at : at + block], streams))
    ][::-1]
    cue = Cue(lambda timeout: frames.pop(), [f"/{stream}" for stream in range(streams)], delay=0.5)
    found = []
    while cue.wait(give_up=lambda: not frames):
        buffer, spoken = cue.take(seconds, shortest=np.inf)
        take = np.hstack([track.samples for track in buffer.tracks()])
        start = int(np.nanargmin(np.abs(samples[:, :2] - take[0, :2]).sum(axis=1)))
        np.testing.assert_array_equal(take, samples[start : start + len(take)])
        found.append((start / RATE, take, spoken))
    return found


@pytest.mark.parametrize(("gain", "streams", "block"), [(1, 1, 800), (1e-3, 1, 160), (1, 2, 341)])
def test_each_speech_gives_one_unbroken_take_with_the_quiet_before_it(gain, streams, block):
    samples = gain * heard(quiet(2), speech(3), quiet(3), speech(3, seed=1), quiet(1))
    found = takes(samples, streams, block)
    assert [start for start, _, _ in found] == pytest.approx([2 - LEAD, 8 - LEAD], abs=0.15)
    assert [take.shape for _, take, _ in found] == [(40000, 4)] * 2
    assert all(spoken > 1.5 for _, _, spoken in found)


def test_talking_on_after_a_breath_does_not_record_the_next_position_from_the_old_place():
    assert len(takes(heard(quiet(1), speech(5), quiet(1.2), speech(4, seed=1), quiet(1)))) == 1


def test_a_single_word_breaks_the_pause_between_two_takes():
    word = speech(0.3, seed=2)
    assert len(takes(heard(quiet(1), speech(2), quiet(1.3), word, quiet(1.3), speech(3, seed=1)))) == 1


def test_a_word_after_a_pause_counts_as_speech_and_a_remark_is_short():
    word = speech(0.3, seed=2)
    assert takes(heard(quiet(1), speech(1.5), quiet(1.5), word, quiet(3)), seconds=4)[0][2] > 3
    assert takes(heard(quiet(1), speech(1.5), quiet(4)), seconds=4)[0][2] < 1.6


def test_speech_that_was_under_way_at_the_start_is_not_taken():
    assert [round(start) for start, _, _ in takes(heard(speech(3), quiet(1.5), speech(3, seed=1)))] == [4]


@pytest.mark.parametrize(
    "envelope",
    [
        np.exp(-(np.arange(4 * RATE) / RATE % 0.5) / 0.08),
        np.ones(4 * RATE),
        np.exp(-np.arange(RATE) / 1500),
        np.arange(4 * RATE) % 4000 < 2000,
    ],
    ids=["steps in a reverberant room", "a motor", "a door", "a machine in bursts"],
)
def test_other_sounds_start_no_take(envelope):
    assert takes(heard(quiet(2), noise(envelope), quiet(3))) == []


def test_dead_channels_and_lost_samples_do_not_deafen_it():
    samples = heard(quiet(2), speech(3))
    samples[:, 2:], samples[8000:9000] = 0, np.nan
    assert len(takes(samples)) == 1
