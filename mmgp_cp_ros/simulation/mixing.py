"""What the microphones hear: dry sound through a room's responses, plus noise."""

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from mmgp_cp_ros.defaults import SAMPLE_RATE
from mmgp_cp_ros.simulation.talker import Talker

Audio = NDArray[np.float32]

LEVEL = 0.03  # RMS of a simulated recording, which leaves 30 dB of headroom


def reverberate(dry: Audio, responses: Audio) -> Audio:
    """(len(dry), microphones): `dry` convolved with each row of `responses`."""
    size = fft.next_fast_len(len(dry) + responses.shape[1], real=True)
    wet = fft.irfft(fft.rfft(dry, size) * fft.rfft(responses, size), size)
    return np.ascontiguousarray(wet[:, : len(dry)].T, np.float32)


def at_level(audio: Audio, level: float = LEVEL) -> Audio:
    """`audio` scaled to an RMS of `level` over all channels."""
    return audio * np.float32(level / max(float(np.sqrt(np.mean(np.square(audio)))), 1e-12))


def add_noise(clean: Audio, snr_db: float, rng: np.random.Generator) -> Audio:
    """Add white Gaussian noise, independent between channels, `snr_db` below the mean channel power."""
    noise = rng.standard_normal(clean.shape, dtype=np.float32)
    noise *= np.float32(np.sqrt(np.mean(np.square(clean))) * 10 ** (-snr_db / 20))
    return at_level(clean + noise)


def record(speech: Audio, responses: Audio, snr_db: float, rng: np.random.Generator) -> Audio:
    """(len(speech), microphones): a noisy recording of `speech`."""
    return add_noise(reverberate(speech, responses), snr_db, rng)


def utterance(talker: Talker, responses: Audio, seconds: float, rng: np.random.Generator) -> Audio:
    """`seconds` of noiseless speech, cut from the middle of a longer one so that the room already rings."""
    lead = responses.shape[1] / SAMPLE_RATE / 2
    return reverberate(talker(seconds + lead, rng), responses)[-round(seconds * SAMPLE_RATE) :]
