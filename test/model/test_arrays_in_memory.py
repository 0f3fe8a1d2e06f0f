"""The API on arrays, and the paper's own settings."""

import re
from pathlib import Path

import numpy as np
import pytest
from stated_coverage import allowed_hits

from mmgp_cp_ros import api
from mmgp_cp_ros.errors import InputError
from mmgp_cp_ros.io.audio import read_audio
from mmgp_cp_ros.io.dataset import read_dataset
from mmgp_cp_ros.model.config import read_config

MANUAL = Path(__file__).parents[2] / "docs" / "commands.md"


@pytest.fixture(scope="module")
def entries(small_room):
    return read_dataset(small_room.dataset).entries


@pytest.fixture(scope="module")
def takes(entries):
    return [read_audio(entry.path)[0] for entry in entries], [entry.position for entry in entries]


def paper(takes, count=20, **settings):
    return api.fit(takes[0][:count], takes[1][:count], sample_rate=16000, config=api.Config("paper", **settings))


def interval(model, audio):
    estimate = next(api.locate(model, audio, sample_rate=16000)).estimate
    return np.array([estimate.lower, estimate.upper])


@pytest.mark.slow
def test_arrays_give_the_model_and_the_results_of_their_files(small_room, entries, takes):
    model = api.fit(iter(takes[0]), takes[1], sample_rate=16000, method="adaptive")
    assert model.calibration.unlabelled_count == small_room.model.calibration.unlabelled_count > 0
    from_file = next(api.locate(small_room.model, entries[3].path)).estimate
    np.testing.assert_allclose(interval(model, takes[0][3]), [from_file.lower, from_file.upper], atol=1e-6)
    whole = (takes[0][3] / np.abs(takes[0][3]).max() * 30000).astype(np.int16)
    (said,) = api.utterances(model, whole, sample_rate=16000.0)
    assert said.estimate.position == pytest.approx(from_file.position, abs=0.03)


@pytest.mark.slow
def test_the_manuals_example_prints_the_coverage_and_the_width(takes, tmp_path, monkeypatch, capsys):
    (example,) = (
        code for code in re.findall(r"```python\n(.*?)```", MANUAL.read_text(), re.S) if "api.evaluate" in code
    )
    monkeypatch.chdir(tmp_path)
    for fold in range(4):  # each of the 80 positions is tested once
        audio, positions = (np.roll(part[:80], 20 * fold, axis=0) for part in takes)
        np.savez("takes.npz", audio=audio, positions=positions)
        exec(example, {})
    printed = np.array([row.split() for row in re.findall(r"\[(.*?)\]", capsys.readouterr().out)], float)
    (least, most), hits, widths = allowed_hits([(60, 20)] * 4, 0.1, 0.01), 20 * printed[::2].sum(axis=0), printed[1::2]
    assert len(example.splitlines()) <= 10 and ((least <= hits) & (hits <= most)).all()
    assert ((widths > 0.2) & (widths < 1.2)).all()


@pytest.mark.slow
def test_gamma_and_the_kernel_widths_are_the_papers_and_are_kept(takes, tmp_path):
    usual, test = paper(takes), takes[0][50]
    widths = usual.regressor.kernel_widths
    np.testing.assert_allclose(
        interval(paper(takes, gamma=32, kernel_widths=widths), test), interval(usual, test), atol=1e-4
    )
    for settings in {"gamma": 2}, {"kernel_widths": widths[0] / 3}, {"kernel_widths": widths * [1, 9, 1, 1, 1]}:
        model = paper(takes, **settings)
        assert np.abs(interval(model, test) - interval(usual, test)).max() > 0.005
        api.save(model, tmp_path / "model")
        np.testing.assert_array_equal(interval(api.load(tmp_path / "model"), test), interval(model, test))
    assert model.manifold.regressor_of((1, 3)).kernel_widths == pytest.approx(widths[[1, 3]] * [9, 1])


@pytest.mark.parametrize(("text", "widths"), [("2.5", 2.5), ("[1, 2.5]", (1, 2.5))])
def test_a_settings_file_may_give_them(tmp_path, text, widths):
    (tmp_path / "c.yaml").write_text(f"method: paper\ngamma: 8\nkernel_widths: {text}\n")
    assert read_config(tmp_path / "c.yaml") == api.Config("paper", gamma=8, kernel_widths=widths)


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"gamma": 0}, "gamma must be from 1"),
        ({"kernel_widths": [1, -1]}, "above 0"),
        ({"kernel_widths": "wide"}, "one number or one for each pair"),
        ({"kernel_widths": [1, 2]}, "2 numbers, for 5 pairs"),
        ({"gamma": 2, "method": "adaptive"}, "for the method paper"),
    ],
)
def test_wrong_settings_are_refused(takes, settings, cause):
    with pytest.raises(InputError, match=cause):
        api.fit(takes[0][:4], takes[1][:4], sample_rate=16000, config=api.Config(**{"method": "paper", **settings}))


@pytest.mark.parametrize(
    ("audio", "rate", "cause"),
    [
        (np.zeros((32000, 10)), None, "give its sample_rate"),
        (np.zeros((32000, 10)), 16, "8000"),
        (np.zeros((10, 32000)), 16000, r"shape \(samples, channels\), not \(10, 32000\)"),
        (np.zeros(32000), 16000, "shape"),
        (np.zeros((32000, 10), np.uint8), 16000, "16-bit or 32-bit"),
        (None, 16000, "NoneType"),
        ([[0.0], [0.0, 1.0]], 16000, "an array of floats"),
        (np.zeros((32000, 4)), 16000, "has 4 channels"),
        ("talk.wav", 16000, "a sample rate of its own"),
    ],
)
def test_wrong_audio_is_refused_with_its_cause(small_room, audio, rate, cause):
    with pytest.raises(InputError, match=cause):
        next(api.locate(small_room.model, audio, sample_rate=rate))


@pytest.mark.parametrize(
    ("positions", "cause"),
    [
        (None, "their positions"),
        ([(1, 2)], "2 takes and 1 positions"),
        ([(1, 2), (1, 2, 3)], "every position"),
        ([(1, 2), (1, np.nan)], "number 1 is"),
    ],
)
def test_wrong_positions_are_refused(takes, positions, cause):
    with pytest.raises(InputError, match=cause):
        api.fit(takes[0][:2], positions, sample_rate=16000)
