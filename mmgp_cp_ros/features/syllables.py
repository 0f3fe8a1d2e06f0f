"""Whether a sound is speech, and not a clap, a knock or a fan."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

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


def only_impulses(powers: Singles, background: Singles, levels: Singles) -> bool:
    """Whether nothing new sounds between the jumps of these levels, which are those of (frames, channels, bins)."""
    if levels.max() < AUDIBLE_NEWS:
        return False
    spectra = np.einsum("fcb,cb->fb", powers, 1 / background) / np.isfinite(background[:, 0]).sum()
    earlier = np.maximum(np.maximum(spectra[1:-1], spectra[:-2]), NEW)
    news = np.log(np.maximum(spectra[2:] / (NEW * earlier), 1)).mean(axis=1)
    excess = np.maximum(levels - 1, ACTIVE - 1)
    jumps = excess[2:] > JUMP * excess[:-2]
    jumps[:-1] |= jumps[1:]
    return bool(news[~jumps].max(initial=0) < NEWS)
