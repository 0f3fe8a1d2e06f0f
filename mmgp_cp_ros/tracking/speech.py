"""When somebody is speaking, from the slices' loudness."""

from dataclasses import dataclass, field, replace

import numpy as np

from mmgp_cp_ros.features.background import ACTIVE
from mmgp_cp_ros.features.slices import LEVELS, Correlations, Slice
from mmgp_cp_ros.model.fix import Fix

PAUSE = 0.36  # s of silence that end an utterance. With the echo and a slice's wait, it is out in 0.7 s.
WITHOUT_SYLLABLE = 1.5  # s of sound, after which it is no longer speech
LEAD_IN = 0.8  # s of sound before the first syllable's end that belong to the speech
LONGEST = 30.0  # s; longer speech is cut
TAIL = 0.012  # of the loudest recent level: 19 dB below, there is only the room's echo
FADING = 0.7  # of that loudest level is left after a slice, so a quiet talker is heard after a loud one
# A motor that starts during speech is not background for another second, and would hide the pause that follows.
FLAT, FLAT_RANGE = 14, 1.8  # levels, a pause's worth, that stay within this ratio
BELOW_SPEECH = 0.5  # of the loudest in the last second; a held vowel is not so far below it


@dataclass(eq=False)
class Heard:
    """A slice with sound in it. Its times, and these, are on the tracker's clock."""

    slice: Slice
    first: float  # s; its first and last moment of sound
    last: float
    talker: int = 0  # whose it is, once that is known
    is_clear: bool = False  # it is theirs beyond doubt
    fix: Fix | None = None  # kept while it is recent

    def disregard(self) -> None:
        """Its delays are a motor's."""
        delays = self.slice.correlations
        self.slice = replace(self.slice, correlations=Correlations(delays.links, 0 * delays.values, 0 * delays.scales))
        self.talker, self.is_clear, self.fix = 0, False, None


@dataclass(eq=False)
class Speech:
    """A stretch of sound without a pause. It may hold several talkers."""

    began: float  # the sound
    start: float  # the speech, which may be later
    end: float  # the last moment of sound so far
    heard: list[Heard] = field(default_factory=list)  # what has not yet been given out as an utterance
    syllable_at: float | None = None  # None until it is known to be speech


class SpeechDetector:
    def __init__(self) -> None:
        self._open: Speech | None = None
        self._loudest = 0.0
        self._levels = np.ones(4 * LEVELS)  # the latest
        self._motor = 1.0  # the level of one that the background lacks as yet

    @property
    def speech(self) -> Speech | None:
        """What is being said now."""
        return self._open if self._open is not None and self._open.syllable_at is not None else None

    @property
    def sound(self) -> Speech | None:
        """What is being heard now, whether or not it is known to be speech."""
        return self._open

    def add(self, piece: Slice) -> Speech | None:
        """Take the next slice, and return the speech that it shows to have ended."""
        self._levels = np.append(self._levels[LEVELS:], piece.levels)
        self._motor = self._motor if piece.levels.min() * FLAT_RANGE > self._motor else 1.0
        if (
            self.speech is not None
            and (drone := self._drone(piece.end, (piece.end - piece.start) / LEVELS)) is not None
        ):
            self._motor = float(self._levels[-FLAT:].mean())
            return self._cut(self.speech, drone)
        excess = piece.levels / self._motor - 1
        peaks = np.maximum.accumulate(np.maximum(excess, self._loudest))
        self._loudest = FADING * float(peaks[-1])
        sounding = np.flatnonzero(excess > np.maximum(ACTIVE - 1, TAIL * peaks))
        step, speech = (piece.end - piece.start) / LEVELS, self._open
        if len(sounding):
            heard = Heard(piece, piece.start + step * int(sounding[0]), piece.start + step * int(sounding[-1] + 1))
            if speech is None:
                speech = self._open = Speech(heard.first, heard.first, heard.last)
            speech.heard.append(heard)
            speech.end = heard.last
        if speech is None:
            return None
        if speech.syllable_at is None:
            speech.heard = [one for one in speech.heard if one.last > piece.end - LEAD_IN] or speech.heard[-1:]
            speech.start = speech.heard[0].first
        if piece.syllable:
            speech.syllable_at = piece.end
        if speech.syllable_at is not None and piece.end - speech.syllable_at > WITHOUT_SYLLABLE:
            speech.heard = [one for one in speech.heard if one.first < speech.syllable_at + PAUSE]
            return self.close()
        return self.close() if piece.end - speech.end >= PAUSE or piece.end - speech.start >= LONGEST else None

    def close(self) -> Speech | None:
        speech, self._open = self.speech, None
        return speech

    def _drone(self, now: float, step: float) -> float | None:
        """Since when only a motor has been heard, if that is so."""
        backwards = self._levels[::-1]
        highs, lows = np.maximum.accumulate(backwards), np.minimum.accumulate(backwards)
        count = int((highs < FLAT_RANGE * lows).sum())
        is_drone = count >= FLAT and lows[FLAT - 1] > ACTIVE and highs[FLAT - 1] < BELOW_SPEECH * highs[-1]
        return now - count * step if is_drone else None

    def _cut(self, speech: Speech, end: float) -> Speech | None:
        speech.heard = [one for one in speech.heard if one.first < end]
        speech.end = min(speech.end, end)
        for one in speech.heard:
            one.last = min(one.last, end)
        return self.close()
