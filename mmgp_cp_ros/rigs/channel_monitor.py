"""The health of each channel over time, for every kind of rig.

Lost, constant, clipped or copied samples show in any window. Other faults show only while there is something to hear,
so they are remembered until the channel is heard to work. `python -m benchmarks channels` measures the false alarms
and the misses that the thresholds give.
"""

from collections.abc import Sequence
from dataclasses import replace
from statistics import median

import numpy as np

from mmgp_cp_ros.features.covariances import FREQUENCIES, unpacked
from mmgp_cp_ros.features.rtf import TINY
from mmgp_cp_ros.features.settings import FeatureSettings
from mmgp_cp_ros.features.slices import Correlations
from mmgp_cp_ros.features.window import PairHealth, WindowFeatures
from mmgp_cp_ros.rigs.screening import DEAF, INVERTED, SUSPECT, UNRELATED, WEAK, Screening, band_levels, screen
from mmgp_cp_ros.support.numeric import SOUND_SPEED, Floats

PATIENCE = 3.0  # s of digital silence on all channels that are no fault yet
LOUD, HEARD, UNMOVED = 8.0, 4.0, 2.0  # dB over a channel's own background, in the band that rises most
UNEVEN = 2.0  # dB by which a microphone of one array differs from the others, from which their gains are equalized
MAX_IMBALANCE = 12.0  # dB by which it may be weaker than they are
MAX_PHASE = 1.0  # rad between two microphones in free air; a solid body adds half as much again
CLEAR = 0.5  # real part of the coherence, from which two microphones are in phase or opposed


class ChannelMonitor:
    """`array` is the (channels, 3) positions of microphones that must be alike in gain and polarity, in metres."""

    def __init__(self, settings: FeatureSettings, array: Floats | None = None) -> None:
        self._settings, self._array = settings, array
        self._broken: dict[int, str] = {}
        self._background: dict[int, Floats] = {}  # each channel's band levels when nobody last talked
        self._silent_since: float | None = None
        self.has_heard = False  # more than digital silence
        self._is_gated = False
        self._judged: Correlations | None = None  # the latest slice that the polarities were judged with
        self.is_uneven = False  # an array's gains differ in the latest window

    def screen(self, features: WindowFeatures, now: float) -> Screening:
        """The window's own screening, with what earlier windows have shown. `now` is its end, in seconds."""
        found = self._judge_silence(screen(features, self._settings), features, now)
        levels = band_levels(features, self._settings)
        working = self._judge_hearing(found, levels)
        if self._array is not None:
            self._judge_likeness(features, levels, working, self._array)
        if not found.talking:
            self._background = levels
        return found.without(self._broken, features.pairs, self._settings)

    def _judge_silence(self, found: Screening, features: WindowFeatures, now: float) -> Screening:
        """A noise gate gives digital silence too. It is known by passing sounds, and never the room's background."""
        if not found.is_silent:
            is_steady = (features.health == PairHealth.GOOD) & (features.activity == 0) & (features.power[:, 0] > TINY)
            has_opened = self._silent_since is not None or not self.has_heard
            self._is_gated = (self._is_gated or has_opened) and not is_steady.any()
            self._silent_since, self.has_heard = None, True
            return found
        start = now - self._settings.window
        self._silent_since = start if self._silent_since is None else min(self._silent_since, start)
        if self._is_gated:
            absent = {pair: why for pair, why in found.dropped.items() if pair not in features.pairs}
            return replace(found, dropped=absent, channels={})
        return replace(found, blind=now - self._silent_since >= PATIENCE)

    def _judge_hearing(self, found: Screening, levels: dict[int, Floats]) -> set[int]:
        """A deaf channel shares nothing with its partner, and stays level as the others rise. Gives those that hear."""
        pairs, known = self._settings.pairs, levels.keys() & self._background.keys() if found.talking else ()
        rises = {channel: float((levels[channel] - self._background[channel]).max()) for channel in known}
        working = {channel for pair in found.coherent for channel in pairs[pair]}
        suspects = {channel for pair, why in found.dropped.items() if why == UNRELATED for channel in pairs[pair]}
        deaf = {channel for channel, why in found.channels.items() if why == DEAF}
        for channel, rise in rises.items():
            others = sorted(other for one, other in rises.items() if one != channel) or [0.0]
            if min(rise, usual := others[len(others) // 2]) > HEARD:
                working.add(channel)
            elif channel in suspects and rise < UNMOVED and usual > LOUD:
                deaf.add(channel)
        broken = self._broken | dict.fromkeys(deaf, DEAF)
        for pair, why in found.sure.dropped.items():
            if why == UNRELATED and broken.keys().isdisjoint(pairs[pair]):
                broken |= dict.fromkeys(pairs[pair], SUSPECT)
        self._broken = {one: why for one, why in broken.items() if why not in (DEAF, SUSPECT) or one not in working}
        return working

    def _judge_likeness(
        self, features: WindowFeatures, levels: dict[int, Floats], working: set[int], array: Floats
    ) -> None:
        channels, self.is_uneven = self._settings.channels, False
        for channel, deficit in _deficits(levels).items():
            if len(levels) < (2 if channel in working else 3):  # of two, one may be touched, or be noisy
                continue
            self.is_uneven |= abs(deficit) > UNEVEN
            if deficit > MAX_IMBALANCE:
                self._broken.setdefault(channel, WEAK)
            elif channel in working and self._broken.get(channel) == WEAK:
                del self._broken[channel]
        voiced = [one.correlations for one in features.slices if one.voiced]
        if not voiced or voiced[-1] is self._judged:
            return
        self._judged = voiced[-1]
        if (rows := _inverted_microphones(voiced, array)) is not None:
            others_kept = {one: why for one, why in self._broken.items() if why != INVERTED}
            self._broken = {channels[row]: INVERTED for row in rows} | others_kept


def _deficits(levels: dict[int, Floats]) -> dict[int, float]:
    """By how many dB each channel is below the median of the others, in the median band."""
    if len(levels) < 2:
        return {}
    table, middle = np.array(list(levels.values())), (len(levels) - 2) // 2
    lower, upper = np.sort(table, axis=0)[middle : middle + 2]
    return dict(zip(levels, map(median, (np.where(table > lower, lower, upper) - table).tolist()), strict=True))


def _inverted_microphones(voiced: Sequence[Correlations], positions: Floats) -> list[int] | None:
    """The rows of (microphones, 3) `positions` whose polarity is the rarer one. None unless a voice shows all of them.

    Two microphones much less than a wavelength apart hear any sound nearly in phase, wherever it comes from. That is
    tested on the sound before the onsets: beside a motor, the onsets themselves are picked for being out of phase.
    Other sounds than a voice do not count, since a shaken board moves its microphones in opposite directions.
    """
    count = len(positions)
    heard = [unpacked(one) for one in voiced if len(one.links) == 2 * count**2 + 3]
    if not heard:
        return None
    distances = np.linalg.norm(positions[:, None] - positions, axis=2)
    is_close = 2 * np.pi * FREQUENCIES[:, None, None] * distances <= MAX_PHASE * SOUND_SPEED
    covariances = np.sum([one.weights[:, None, None] * one.past.real for one in heard], axis=0) * is_close
    powers = np.einsum("fii,fij->ij", covariances, is_close).clip(min=0)  # of i, in the bins that it shares with j
    coherence = covariances.sum(axis=0) / (np.sqrt(powers * powers.T) + TINY)
    votes = np.sign(coherence) * (np.abs(coherence) > CLEAR)
    signs = np.sign(np.linalg.eigh(votes)[1][:, -1])
    is_connected = np.linalg.matrix_power(np.abs(votes), count).all()
    if not is_connected or (votes * np.outer(signs, signs) < 0).any():
        return None
    return [int(row) for row in np.flatnonzero(signs != (np.sign(signs.sum()) or signs[0]))]
