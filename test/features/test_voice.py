"""The voice detector, its weights, and what counts as a voice."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy.signal import resample_poly

from mmgp_cp_ros.errors import InputError
from mmgp_cp_ros.features import silero
from mmgp_cp_ros.features.settings import FeatureSettings, adjacent_pairs
from mmgp_cp_ros.features.stream import FeatureStream
from mmgp_cp_ros.features.voice import BEGINS
from mmgp_cp_ros.simulation.talker import synthetic_speech

FETCH = Path(__file__).resolve().parents[2] / "cmake" / "fetch_voice_weights.py"


def voices(sound, rate=16000, gain=1.0, change=np.asarray):
    """The probability in each slice of a sound between two silences."""
    sound = resample_poly(np.pad(sound, (32000, 8000)), rate, 16000)[:, None]
    audio = gain * (sound + np.random.default_rng(0).normal(0, 0.003, (len(sound), 4)))
    settings = FeatureSettings(4, adjacent_pairs(4), sample_rate=rate)
    return np.array([window.slices[-1].voice for window in FeatureStream(settings, rate, 4).push(change(audio))[1:]])


@pytest.mark.parametrize(("rate", "gain"), [(16000, 1), (16000, 1e-4), (8000, 1), (44100, 1)])
def test_speech_is_a_voice_and_bursts_of_noise_are_not_at_any_rate_and_gain(rate, gain):
    rng = np.random.default_rng(0)
    bursts = 0.1 * rng.standard_normal(32000) * (np.arange(32000) % 4000 < 2000)
    assert np.median(voices(synthetic_speech(2.0, rng), rate, gain)[:8]) > BEGINS
    assert voices(bursts, rate, gain).max() < 0.3


@pytest.mark.parametrize(
    "change",
    [lambda audio: audio + 0.4, lambda audio: np.where(np.arange(len(audio))[:, None] % 4000 < 400, np.nan, audio)],
    ids=["a DC offset", "a tenth of the frames lost"],
)
def test_damaged_speech_is_still_a_voice(change):
    assert np.median(voices(synthetic_speech(2.0, np.random.default_rng(0)), change=change)[:8]) > BEGINS


def test_the_network_gives_what_its_makers_onnx_file_gives():
    """silero_vad_16k_op15.onnx, run by onnxruntime on this chirp, with 64 samples of context."""
    chirp = np.pad(0.1 * np.sign(np.sin(np.arange(2048) / 20 + np.arange(2048) ** 2 / 3e5)), (64, 0))
    chunks = [np.pad(chirp[start : start + 576], (0, 64), "reflect") for start in range(0, 2048, 512)]
    frames = np.array([[chunk[at : at + 256] for at in range(0, 512, 128)] for chunk in chunks])
    magnitudes = np.abs(np.fft.rfft(frames * np.hanning(257)[:-1])).astype(np.float32)
    np.testing.assert_allclose(
        silero.Silero()(magnitudes[:, None])[:, 0], [0.04662, 0.05017, 0.04781, 0.03505], atol=1e-4
    )


def test_missing_or_damaged_weights_are_named(monkeypatch, tmp_path):
    content = silero.weights_file().read_bytes()
    monkeypatch.setattr(silero, "package_folders", [])
    monkeypatch.delenv(silero.VARIABLE, raising=False)
    with pytest.raises(InputError, match=f"weights are missing.*{silero.VARIABLE}"):
        silero.Silero()
    (tmp_path / "cut").write_bytes(content[:-1])
    monkeypatch.setenv(silero.VARIABLE, str(tmp_path / "cut"))
    with pytest.raises(InputError, match="is damaged"):
        silero.Silero()


def test_a_build_with_no_network_takes_the_weights_from_a_named_file_and_no_others(tmp_path):
    def fetched(path):
        environment = {**os.environ, silero.VARIABLE: str(path), "PIP_NO_INDEX": "1"}
        return subprocess.run(
            [sys.executable, FETCH, tmp_path / "out"], env=environment, capture_output=True, text=True
        )

    assert "SHA-256 differs" in fetched(FETCH).stderr and "cannot read" in fetched(tmp_path / "none").stderr
    assert not (tmp_path / "out" / silero.WEIGHTS).exists()
    assert fetched(silero.weights_file()).returncode == 0
    assert (tmp_path / "out" / silero.WEIGHTS).read_bytes() == silero.weights_file().read_bytes()
