"""Whether a sound is speech, and not a clap, a knock, a fan or a motor."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from mmgp_cp_ros.features.background import ACTIVE
from mmgp_cp_ros.features.timbre import NEW, Timbre, recent_power
from mmgp_cp_ros.numeric import Singles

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
NEWS = 0.003  # the mean logarithm by which bins pass NEW times their recent power; speech has more
AUDIBLE_NEWS = 15.0  # level below which noise hides that


def ends_speech(powers: Singles, background: Singles, levels: Singles, newest: int, timbre: Timbre) -> bool:
    """Whether a syllable of a voice ends within the `newest` of the levels of (frames, channels, bins) powers."""
    if not syllable_ends(levels, newest):
        return False
    heard = background[np.isfinite(background[:, 0])]
    spectra = np.einsum("fcb,cb->fb", powers, 1 / background) / len(heard)
    if _only_impulses(spectra[:, : spectra.shape[1] // 4], levels):  # up to 2 kHz
        return False
    return timbre.is_voice(spectra, np.exp(np.log(heard).mean(axis=0)))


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
    news = np.log(np.maximum(spectra[2:] / (NEW * recent_power(spectra)), 1)).mean(axis=1)
    excess = np.maximum(levels - 1, ACTIVE - 1)
    jumps = excess[2:] > JUMP * excess[:-2]
    jumps[:-1] |= jumps[1:]
    return bool(news[~jumps].max(initial=0) < NEWS)
