import hashlib
import json
import os
import resource
import struct
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from model_tampering import VALUES, loader, model_bytes, put_somewhere

from mmgp_cp_ros import api, limits
from mmgp_cp_ros.errors import InputError
from mmgp_cp_ros.features.stream import FeatureStream
from mmgp_cp_ros.model.config import Config
from mmgp_cp_ros.model.migrate import VERSION

FIXTURES = Path(__file__).parent / "fixtures"
STORED = (FIXTURES / "version_1_adaptive.mmgp").read_bytes()
HEADER_END = 16 + struct.unpack("<I", STORED[12:16])[0]


@pytest.fixture(scope="module")
def load(tmp_path_factory):
    return loader(tmp_path_factory.mktemp("models"))


def sealed(header, arrays=STORED[HEADER_END:-32]):
    return model_bytes(1, header, arrays)


def test_a_saved_model_gives_the_same_answer(small_room, say):
    window = FeatureStream(small_room.model.settings, 16000, 10).push(say((2.0, 3.0)))[0]
    loaded = api.load(small_room.model_path)
    assert loaded.settings.fingerprint == small_room.model.settings.fingerprint
    assert np.array_equal(
        loaded.locate(window).upper, api.fit(small_room.dataset, method="adaptive").locate(window).upper
    )


@pytest.mark.parametrize("method", ["adaptive", "paper"])
def test_a_version_1_model_opens_and_gives_its_recorded_answer(method, monkeypatch):
    if method == "adaptive":  # its recorded ends are the plain full conformal ones, from which today's start
        monkeypatch.setattr("mmgp_cp_ros.conformal.full.raised", lambda conformal, *_: conformal)
        monkeypatch.setattr("mmgp_cp_ros.rigs.manifold.adaptive.AdaptiveRegressor._misfit", lambda *_: 1.0)
    model = api.load(FIXTURES / f"version_1_{method}.mmgp")
    (located,) = api.locate(model, FIXTURES / "version_1.flac", confidence=0.8)
    answer = [*located.estimate.position, *located.estimate.lower, *located.estimate.upper]
    assert answer == pytest.approx(json.loads((FIXTURES / "version_1.json").read_text())[method], abs=1e-3)


def test_a_survey_has_the_fingerprint_of_a_version_1_model_so_that_bags_of_rtf_still_replay():
    surveyed = Config(method="survey", window=0.5).settings(4, 16000)
    stored = api.load(FIXTURES / "version_1_adaptive.mmgp").settings
    hashed = json.dumps(json.loads(STORED[16:HEADER_END])["settings"], sort_keys=True)  # as version 1 did it
    assert surveyed.fingerprint == stored.fingerprint == hashlib.sha256(hashed.encode()).hexdigest()[:16]


@given(st.integers(1, len(STORED) - 1))
def test_a_truncated_file_is_refused(load, length):
    with pytest.raises(InputError, match="truncated"):
        load(STORED[:length])


@given(st.integers(0, len(STORED) - 1), st.integers(0, 7))
def test_any_flipped_bit_is_refused(load, index, bit):
    with pytest.raises(InputError, match=r"altered|not a model|newer"):
        load(STORED[:index] + bytes([STORED[index] ^ 1 << bit]) + STORED[index + 1 :])


def test_a_newer_version_is_refused_as_newer(load):
    with pytest.raises(InputError, match=f"version {VERSION + 1}, newer"):
        load(STORED[:8] + struct.pack("<I", VERSION + 1) + STORED[12:])


@settings(max_examples=400)
@given(st.data(), VALUES)
def test_a_header_with_a_valid_checksum_loads_or_is_refused(load, data, value):
    header = json.loads(STORED[16:HEADER_END])
    put_somewhere(header, value, data)
    try:
        model = load(sealed(header))
    except InputError as error:
        assert "not a valid model" in str(error)
    else:
        assert np.isfinite(model.region).all() and len(model.positions) == 14


@pytest.mark.parametrize("value", [np.nan, np.inf, -1.0, 0.0, 3e38])
def test_impossible_features_with_a_valid_checksum_are_refused(load, value):
    arrays = np.full((len(STORED) - 32 - HEADER_END) // 4, value, "<f4").tobytes()
    with pytest.raises(InputError, match="not a valid model"):
        load(sealed(json.loads(STORED[16:HEADER_END]), arrays))


@pytest.mark.parametrize(("change", "message"), [("size", "larger than the limit"), ("unlabelled", "0 to 2000")])
def test_oversized_models_are_refused_under_a_memory_cap(tmp_path, change, message):
    path = tmp_path / "huge.mmgp"
    path.write_bytes(sealed({**json.loads(STORED[16:HEADER_END]), "unlabelled": 10**10}))
    if change == "size":
        os.truncate(path, 100 * limits.MAX_MODEL_BYTES)
    result = subprocess.run(
        [sys.executable, "-m", "mmgp_cp_ros", "info", path],
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (1 << 30, 1 << 30)),
        env={**os.environ, "OPENBLAS_NUM_THREADS": "1"},
        capture_output=True,
        text=True,
    )
    assert result.returncode == 1 and message in result.stderr and "Traceback" not in result.stderr
