"""Whether a sound is speech, and not a clap, a knock, a fan or a motor."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.ndimage import uniform_filter1d

from mmgp_cp_ros.features.background import ACTIVE, Singles

# A syllable holds its level for 0.1 s and then falls. An impulse falls at once, and a fan never.
HELD_FALL, HELD_RISE = 0.7, 2.5  # the most by which its second 50 ms may differ from its first, as a ratio
HELD_SHARE = 0.1  # of the loudest recent level; below this is an echo's tail
SWELL = 0.2  # or it swells for 50 ms, from this share of its top; an impulse gets there at once
ENDED_FALL = 0.4
# Or, in quick speech, the level dips and yet stays within 11 dB for 0.25 s. An impulse's echo loses 20 dB or more.
LASTING, LASTING_SHARE = 10, 0.08
# Knocks in quick succession can pass for all of that. But new frequencies appear in them only as the level jumps.
# These lost no call in the tuning rooms.
JUMP = 3.0  # times the level of 50 ms before
NEW, NEWS = 2.0, 0.003  # times a bin's earlier power; and the mean logarithm of the excess, which speech passes
AUDIBLE_NEWS = 15.0  # level below which noise hides that
# A motor's short run also holds its level and falls. But it keeps one timbre, where a mouth moves.
# In the tuning rooms, all such runs stay below ONE_TIMBRE. So do no calls at 15 dB, 1 % at 5 dB, and 7 % at 0 dB.
ONE_TIMBRE = 0.095
PATCH = 2, 4  # levels and bins that are averaged, 50 ms by 160 Hz
TIMBRE_SHARE = 0.03  # of the loudest level; below this is an echo's tail, which is duller
BACKGROUND_SCATTER = 0.3  # of the scatter that chance gives a loud patch
# A whine that glides changes its timbre, but fills few bins. This caught half of those in the tuning rooms.
TONES, TONE_SHARE = 0.16, 0.02  # of the bins; and of the strongest, which a bin must reach to count


def ends_speech(powers: Singles, background: Singles, levels: Singles, newest: int) -> bool:
    """Whether a syllable of a voice ends within the `newest` of the levels of (frames, channels, bins) powers."""
    if not syllable_ends(levels, newest):
        return False
    spectra = np.einsum("fcb,cb->fb", powers, 1 / background) / np.isfinite(background[:, 0]).sum()
    if _only_impulses(spectra, levels) or _only_tones(spectra):
        return False
    return _timbre_change(spectra, levels) > ONE_TIMBRE


def syllable_ends(levels: Singles, newest: int) -> bool:
    """Whether a syllable ends within the `newest` of these levels, which are 25 ms apart."""
    excess = np.maximum(levels - 1, 0)
    runs = sliding_window_view(excess, 4)
    first, second = runs[:, :2].max(axis=1), runs[:, 2:]
    held = (runs.min(axis=1) > ACTIVE - 1) & (first > HELD_SHARE * excess.max())
    held &= (second.min(axis=1) > HELD_FALL * first) & (second.max(axis=1) < HELD_RISE * first)
    early, middle, top = runs[:, 0], runs[:, 1], runs[:, 2]
    held |= (
        (early > np.maximum(SWELL * top, ACTIVE - 1))
        & (early < middle)
        & (middle < top)
        & (top > HELD_SHARE * excess.max())
    )
    highest = np.maximum.accumulate(np.where(held, first, 0))[:-1]
    if (excess[4:] < ENDED_FALL * highest)[-newest:].any():
        return True
    runs = sliding_window_view(excess, LASTING)[-newest:]
    lasts = runs.min(axis=1) > np.maximum(ACTIVE - 1, LASTING_SHARE * runs.max(axis=1))
    return bool((lasts & (runs < ENDED_FALL * np.maximum.accumulate(runs, axis=1)).any(axis=1)).any())


def _only_impulses(spectra: Singles, levels: Singles) -> bool:
    """Whether nothing new sounds between the jumps of the levels."""
    if levels.max() < AUDIBLE_NEWS:
        return False
    earlier = np.maximum(np.maximum(spectra[1:-1], spectra[:-2]), NEW)
    news = np.log(np.maximum(spectra[2:] / (NEW * earlier), 1)).mean(axis=1)
    excess = np.maximum(levels - 1, ACTIVE - 1)
    jumps = excess[2:] > JUMP * excess[:-2]
    jumps[:-1] |= jumps[1:]
    return bool(news[~jumps].max(initial=0) < NEWS)


def _only_tones(spectra: Singles) -> bool:
    smooth = (spectra[1:] + spectra[:-1]) / 2
    filled = smooth > np.maximum(NEW, TONE_SHARE * smooth.max(axis=1, keepdims=True))
    return bool(filled.mean(axis=1).max() < TONES)


def _timbre_change(spectra: Singles, levels: Singles) -> float:
    """The mean squared logarithm by which the spectra differ from 1 + loudness(frame) x timbre(bin)."""
    frames, bins = PATCH
    patches = uniform_filter1d(sliding_window_view(spectra, frames, axis=0).mean(axis=2), bins, axis=1)
    excess = sliding_window_view(levels, frames).mean(axis=1) - 1
    patches = np.maximum(patches[excess > max(ACTIVE - 1, TIMBRE_SHARE * excess.max())], 1e-3)
    if len(patches) < 3:
        return np.inf
    timbre, loudness = np.maximum(patches.mean(axis=0) - 1, 1e-3), np.maximum(patches.mean(axis=1) - 1, 0)
    fitted = 1 + np.outer(loudness, timbre / timbre.mean())
    scatter = (BACKGROUND_SCATTER + np.square(1 - 1 / fitted)) / (BACKGROUND_SCATTER + 1)
    return float(np.square(np.log(patches / fitted)).sum() / scatter.sum())
