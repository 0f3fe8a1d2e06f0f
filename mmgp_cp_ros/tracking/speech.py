"""When somebody is speaking, from the slices' loudness and the voice detector's decisions."""

from collections import deque
from dataclasses import dataclass

import numpy as np

from mmgp_cp_ros.defaults import SLICE
from mmgp_cp_ros.features.background import ACTIVE
from mmgp_cp_ros.features.slices import LEVELS, Slice
from mmgp_cp_ros.tracking.settings import TrackerSettings
from mmgp_cp_ros.tracking.tracks import Track


@dataclass(frozen=True, eq=False)
class Heard:
    """A slice with sound in it. Its times, and these, are on the tracker's clock."""

    slice: Slice
    first: float  # s; its first and last moment of sound
    last: float
    sources: tuple[Track, ...] = ()  # that were found in it
    voice_ratio: float = 1.0  # the likelihood ratio by which it has weighed the first one's being a voice


class Segmenter:
    """The detector needs a moment to be sure, so sound without a voice waits to see whether one follows."""

    def __init__(self, settings: TrackerSettings) -> None:
        self._settings = settings
        self._waiting: list[Heard] = []
        self._loudest, self._quietest = 0.0, np.inf  # lately; and ever
        self._least = deque([1.0], maxlen=round(settings.floor / SLICE))
        self._has_onset = False
        self._began: float | None = None  # the speech that is going on
        self._voiced_until = self._sound_until = -np.inf

    def sound_in(self, piece: Slice) -> Heard | None:
        """Call it for every slice, before `settle`."""
        # A new sound takes seconds to join the background, so the least of the last moments stands in for it.
        self._least.append(float(piece.levels.min()))
        excess = piece.levels / max(min(self._least), 1) - 1
        peaks = np.maximum.accumulate(np.maximum(excess, self._loudest))
        troughs = np.minimum(piece.levels, self._quietest)
        if self._quietest == np.inf:  # a stream's first level is partly of the time before it, so it is always low
            troughs[0] = np.inf
        troughs = np.minimum.accumulate(troughs)
        self._has_onset |= bool((piece.levels > self._settings.onset * np.maximum(troughs, 1)).any())
        self._loudest, self._quietest = self._settings.fading * float(peaks[-1]), float(troughs[-1])
        least = ACTIVE if self._began is None else self._settings.faint
        sounding = np.flatnonzero(excess > np.maximum(least - 1, self._settings.echo * peaks))
        if not len(sounding):
            return None
        step = (piece.end - piece.start) / LEVELS
        return Heard(piece, piece.start + step * int(sounding[0]), piece.start + step * int(sounding[-1] + 1))

    def settle(self, now: float, heard: Heard | None, is_voiced: bool) -> tuple[list[Heard], bool]:
        """Which slices now prove to be speech, and whether it has ended with them. `now` is this slice's end."""
        settings, speech = self._settings, []
        if heard is not None:
            self._waiting.append(heard)
            self._sound_until = heard.last
        if is_voiced and self._has_onset and (self._waiting or self._began is not None):
            speech, self._waiting, self._voiced_until = self._waiting, [], now
            self._began = speech[0].first if self._began is None else self._began
        is_pause = now - self._sound_until >= settings.pause and not is_voiced
        is_over = is_pause or now - self._voiced_until > settings.unvoiced
        has_ended = self._began is not None and (is_over or now - self._began >= settings.longest)
        unvoiced = [one for one in self._waiting if is_pause or has_ended or now - one.slice.start > settings.unvoiced]
        self._waiting = self._waiting[len(unvoiced) :]
        if has_ended:
            speech, self._began = speech + unvoiced * is_pause, None
        return speech, has_ended
