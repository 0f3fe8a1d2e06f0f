from dataclasses import replace

import numpy as np
import pytest

from mmgp_cp_ros.features.background import ACTIVE
from mmgp_cp_ros.features.settings import FeatureSettings, adjacent_pairs
from mmgp_cp_ros.features.slices import added
from mmgp_cp_ros.features.stream import FeatureStream
from mmgp_cp_ros.simulation.talker import synthetic_speech

SETTINGS = FeatureSettings(4, adjacent_pairs(4))
DELAYS = (0, 7, -120, 300)


def delayed_speech(seconds=3.0):
    rng = np.random.default_rng(0)
    speech = synthetic_speech(seconds, rng)
    return np.column_stack([np.roll(speech, delay) for delay in DELAYS]) + rng.normal(0, 0.003, (len(speech), 4))


def test_every_link_peaks_at_its_delay():
    window = FeatureStream(SETTINGS, 16000, 4).push(delayed_speech())[-1]
    peaks = added([one.correlations for one in window.slices]).values.argmax(axis=1) - SETTINGS.lag_count // 2
    assert peaks.tolist() == [DELAYS[second] - DELAYS[first] for first, second in SETTINGS.links]


@pytest.mark.parametrize("hop", [0.1, 1.0, 2.5])
def test_the_slices_depend_neither_on_the_hop_nor_on_how_the_audio_is_cut(hop):
    def by_time(hop, block):
        stream, audio = FeatureStream(SETTINGS, 16000, 4, hop), delayed_speech(7.0)
        heard = [one for start in range(0, len(audio), block) for one in stream.push(audio[start : start + block])]
        return {round(window.end + one.end, 3): one for window in heard for one in window.slices}

    usual, other = by_time(0.25, 10**6), by_time(hop, 777)
    assert list(other) == list(usual)
    for time, piece in usual.items():
        np.testing.assert_allclose(other[time].levels, piece.levels, rtol=1e-4)
        np.testing.assert_allclose(other[time].correlations.values, piece.correlations.values, atol=1)


def test_steady_noise_is_level_one_and_no_voice_even_when_it_starts_and_stops():
    rng = np.random.default_rng(0)
    seconds = np.arange(9 * 16000)[:, None] / 16000
    audio = rng.normal(0, 0.003, (len(seconds), 4)) * np.where((seconds > 3.1) & (seconds < 7.2), 10, 1)
    pieces = {window.end: window.slices[-1] for window in FeatureStream(SETTINGS, 16000, 4).push(audio)}
    assert not any(piece.voiced for piece in pieces.values())
    assert pieces[3.5].levels.min() > 20
    assert all(0.7 < pieces[time].levels.mean() < ACTIVE for time in (2.5, 7.0, 8.5))


def test_lost_samples_leave_finite_slices_and_spare_the_other_links():
    audio = delayed_speech()
    audio[:, 3] = np.nan
    window = FeatureStream(SETTINGS, 16000, 4).push(audio)[-1]
    assert any(piece.voiced for piece in window.slices)
    assert (added([piece.correlations for piece in window.slices]).scales > 0).tolist() == [
        3 not in link for link in SETTINGS.links
    ]


def test_links_grow_in_step_with_the_channels_of_a_large_rig_and_other_methods_have_none():
    assert [len(FeatureSettings(count, adjacent_pairs(count)).links) for count in (10, 32, 64)] == [45, 144, 288]
    assert replace(SETTINGS, method="adaptive").links == ()
