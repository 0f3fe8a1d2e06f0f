"""Held vowels, sung calls and screams are voices. Machines and instruments that hold a pitch are not."""

import numpy as np
import pytest
from scipy.signal import resample_poly

from mmgp_cp_ros import api
from mmgp_cp_ros.features import pitch
from mmgp_cp_ros.features.cries import CryDetector
from mmgp_cp_ros.features.framing import RingBuffer
from mmgp_cp_ros.features.settings import FeatureSettings
from mmgp_cp_ros.features.slicer import Slicer
from mmgp_cp_ros.simulation.cries import held_call, instrument, machine, scream, sung_call
from mmgp_cp_ros.simulation.mixing import reverberate
from mmgp_cp_ros.simulation.talker import synthetic_speech

RATE = 16000
TIMES = np.arange(24000) / RATE


def in_room(dry, rng, channels=2):
    """After a second of quiet, with an echo of 0.4 s as strong as the direct sound, and 20 dB above the noise."""
    responses = rng.standard_normal((channels, 4000)) * np.exp(-np.arange(4000) / 930) / 21.5
    responses[:, 0] = 1
    wet = reverberate(np.pad(np.float32(dry), (RATE, RATE // 2)), np.float32(responses))
    return np.float32(0.03 * (wet / wet[RATE : RATE + len(dry)].std() + 0.1 * rng.standard_normal(wet.shape)))


def voiced(audio, rate=RATE):
    """The number of such slices."""
    slicer, buffer = Slicer(FeatureSettings(2, ((0, 1),), sample_rate=rate, window=1), (0, 1)), RingBuffer((2,), "f4")
    buffer.append(audio)
    with np.errstate(all="ignore"):
        slicer.advance(buffer, 0)
    return sum(one.voiced for one in slicer.estimate(0, len(audio)))


def note(hertz, cents):
    """With a vowel's harmonics. The detector was fitted on no sound that is made in this way."""
    cycles, orders = np.cumsum(hertz * 2 ** (cents / 1200)) / RATE, np.arange(1, int(4000 / hertz) + 1)
    gains = sum(gain / np.hypot(1, (orders * hertz - at) / 120) for at, gain in ((800, 1), (1300, 0.6), (2800, 0.2)))
    return gains @ np.sin(2 * np.pi * orders[:, None] * cycles) * np.minimum(8 * np.hanning(len(cycles)), 1)


def sung(hertz):
    return note(hertz, 45 * np.sin(2 * np.pi * 5.5 * TIMES))


@pytest.fixture
def asked(monkeypatch):
    """Holds an item for each time that the traits are worked out."""
    calls, traits = [], pitch.traits
    monkeypatch.setattr(pitch, "traits", lambda *spectra: calls.append(1) or traits(*spectra))
    return calls


@pytest.mark.parametrize("hertz", [110, 220, 440, 660, 990])
def test_a_sung_note_is_a_voice_from_a_bass_to_a_soprano(hertz):
    assert voiced(in_room(sung(hertz), np.random.default_rng(0))) >= 4


@pytest.mark.parametrize("hertz", [440, 990])
@pytest.mark.parametrize("cents", [0 * TIMES, 300 * TIMES, 500 * np.sin(3 * TIMES)], ids=["steady", "glide", "wail"])
def test_the_same_timbre_is_no_cry_if_its_pitch_is_a_machines(hertz, cents, monkeypatch):
    audio = in_room(note(hertz, cents), np.random.default_rng(0))
    count = voiced(audio)
    monkeypatch.setattr(CryDetector, "listen", lambda *_: 0.0)
    assert count == voiced(audio)


@pytest.mark.parametrize("make", [held_call, sung_call, scream])
def test_most_cries_are_voiced_for_half_a_second(make):
    rng = np.random.default_rng(0)
    assert sum(voiced(in_room(make(rng, 1.5), rng)) >= 2 for _ in range(12)) >= 10


@pytest.mark.slow
@pytest.mark.parametrize("make", [machine, instrument])
def test_machines_and_instruments_are_seldom_cries(make, monkeypatch):
    rng = np.random.default_rng(0)
    sounds = [in_room(make(rng, 1.5), rng) for _ in range(30)]
    counts = list(map(voiced, sounds))
    monkeypatch.setattr(CryDetector, "listen", lambda *_: 0.0)
    assert sum(count > voiced(sound) for count, sound in zip(counts, sounds, strict=True)) <= 3


@pytest.mark.parametrize(("rate", "gain", "offset"), [(8000, 1, 0), (44100, 1, 0), (RATE, 1e-4, 0), (RATE, 1, 0.4)])
def test_a_cry_is_heard_at_any_rate_gain_and_offset(rate, gain, offset):
    audio = resample_poly(in_room(sung(660), np.random.default_rng(0)), rate, RATE)
    assert voiced(np.float32(gain * audio + offset), rate) >= 4


def test_a_cry_outlasts_lost_samples():
    audio = in_room(sung(660), np.random.default_rng(0))
    audio[RATE + 9000 : RATE + 9320] = np.nan
    assert voiced(audio) >= 4


def test_nothing_is_worked_out_in_silence_and_little_in_speech(asked):
    rng = np.random.default_rng(0)
    assert not voiced(np.float32(rng.normal(0, 0.01, (3 * RATE, 2)))) and not asked
    assert voiced(in_room(synthetic_speech(8.0, rng), rng)) >= 28 and len(asked) <= 2


def test_a_sung_call_to_one_array_is_one_utterance_of_its_length():
    model, rng = api.fit(array="respeaker_usb"), np.random.default_rng(0)
    audio = in_room(np.pad(sung(660), (0, RATE)), rng, len(model.array.microphones))
    tracker, windows = api.Tracker(model), api.FeatureStream(model.settings, RATE, audio.shape[1]).push(audio)
    [said] = [one for window in windows for one in tracker.update(window, window.end).utterances]
    assert (said.start, said.end) == pytest.approx((1, 2.5), abs=0.3)
