"""Start a take when somebody speaks, with a little of the quiet before."""

import math
import time
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import islice

import numpy as np

from mmgp_cp_ros import defaults
from mmgp_cp_ros.errors import InputError
from mmgp_cp_ros.features.background import ACTIVE
from mmgp_cp_ros.features.settings import FeatureSettings, adjacent_pairs
from mmgp_cp_ros.features.slices import Slice
from mmgp_cp_ros.features.timeline import Timeline
from mmgp_cp_ros.io.frames import NS_PER_SECOND, Frame, ns_to_samples
from mmgp_cp_ros.record.take import POLL, START_TIMEOUT, Read, TakeBuffer
from mmgp_cp_ros.record.terminal import metered

LEAD = 0.5  # s of quiet that a take keeps
PAUSE = 1.5  # s without speech between two takes; after less, the talker has only drawn breath at the old place
ENDED = 1.0  # s after the last word, at which a call is over

_VOICED, _SPAN = 3, 4  # so many of so many slices are speech, and not a cough or a single word
_KEPT = 3.0  # s of audio; speech is noticed up to a second after it begins


class Cue:
    """Listens to the first of the named streams. `delay` lengthens the pause that must follow a take.

    Its voice detector is that of the features. Times are the stream's stamps, in seconds.
    """

    def __init__(self, read: Read, names: Sequence[str], delay: float) -> None:
        self._read, self._names, self._delay = read, names, delay
        self._timeline: Timeline
        self._kept: deque[tuple[int, Frame]] = deque()
        self._slices: deque[Slice] = deque(maxlen=_SPAN + 1)
        self._pause, self._has_paused = LEAD, False
        self._now = self._onset = self._last_word = -math.inf

    def wait(self, give_up: Callable[[], bool]) -> bool:
        """Return True once speech has begun after a pause, or False as soon as `give_up()`."""
        heard_at = time.monotonic()
        with metered(self._read, lambda: "speak now" if self._has_paused else "wait, in silence") as read:
            while not give_up():
                if time.monotonic() - heard_at > START_TIMEOUT:
                    raise InputError(f"no audio arrived from {self._names[0]} in {START_TIMEOUT:g} s")
                if heard := read(POLL):
                    self._kept.append(heard)
                if heard and heard[0] == 0:
                    heard_at = time.monotonic()
                    if (onset := self._listen(heard[1])) is not None:
                        self._onset, self._pause = onset, PAUSE + self._delay
                        return True
        return False

    def take(self, seconds: float, shortest: float) -> tuple[TakeBuffer, float]:
        """After `wait` has returned True: LEAD before the speech and `seconds` of it, and how long it lasted.

        Once it has `shortest` seconds, the take also ends with the speech.
        """
        self._forget_before(self._onset - LEAD)
        self._cut_at(self._onset - LEAD)

        def read(timeout: float) -> tuple[int, Frame] | None:
            if self._kept:
                return self._kept.popleft()
            if (heard := self._read(timeout)) and heard[0] == 0:
                self._listen(heard[1])
            return heard

        take = TakeBuffer(self._names, LEAD + seconds)
        with metered(read, take.caption) as shown:
            take.run(shown, lambda: take.recorded >= LEAD + shortest and self._now - self._last_word > ENDED)
        is_talking = bool(self._slices) and self._slices[-1].voiced
        return take, seconds if is_talking else self._last_word - self._onset

    def _listen(self, frame: Frame) -> float | None:
        """If this frame shows that speech has begun after a pause: when it began."""
        count = frame.channel_count + frame.channel_count % 2  # a channel with no partner is paired with the first
        if abs(frame.stamp_ns / NS_PER_SECOND - self._now) > _KEPT:  # the start, or a clock that jumped
            rate = min(frame.sample_rate, defaults.SAMPLE_RATE)
            self._timeline = Timeline(FeatureSettings(count, adjacent_pairs(count), "paper", rate, window=1.0))
            self._last_word, self._has_paused = frame.stamp_ns / NS_PER_SECOND, False
            self._kept.clear()
            self._slices.clear()
        self._now = frame.end_stamp_ns / NS_PER_SECOND
        self._forget_before(self._now - _KEPT)
        samples, onset = frame.samples.take(range(count), axis=1, mode="wrap"), None
        for stamp_ns, window in self._timeline.push(samples, frame.sample_rate, frame.first_sample, frame.stamp_ns):
            for piece in (one.shifted(stamp_ns / NS_PER_SECOND) for one in window.slices):
                if not self._slices or piece.start + piece.end > 2 * self._slices[-1].end:  # windows share slices
                    onset = self._judge(piece) or onset
        return onset

    def _judge(self, piece: Slice) -> float | None:
        """A word breaks a pause, but only speech undoes one that is whole."""
        self._slices.append(piece)
        self._has_paused |= (_sounding(piece)[0] if piece.voiced else piece.end) - self._last_word >= self._pause
        if not piece.voiced:
            return None
        self._last_word = _sounding(piece)[-1]
        recent = list(self._slices)
        voiced = [at for at, one in enumerate(recent) if one.voiced and at >= len(recent) - _SPAN]
        if len(voiced) < _VOICED or not self._has_paused:
            return None
        self._has_paused = False
        # The detector is slow to be sure, so the speech may have begun in the slice before.
        return min(moment for one in recent[max(voiced[0] - 1, 0) :] for moment in _sounding(one))

    def _forget_before(self, moment: float) -> None:
        """Keep the first stream's last frame that ends by then, as a take starts where its first frame ends."""
        stamp_ns = moment * NS_PER_SECOND
        ended = [at for at, (stream, frame) in enumerate(self._kept) if stream == 0 and frame.end_stamp_ns <= stamp_ns]
        for _ in range(max(ended, default=0)):
            self._kept.popleft()

    def _cut_at(self, moment: float) -> None:
        """Cut the first stream's frame that spans it in two, and forget what came before."""
        for at, (stream, frame) in enumerate(self._kept):
            count = ns_to_samples(round(moment * NS_PER_SECOND) - frame.stamp_ns, frame.sample_rate)
            if stream == 0 and 0 < count < len(frame.samples):
                head = replace(frame, samples=frame.samples[:count])
                tail = Frame(frame.samples[count:], frame.sample_rate, frame.first_sample + count, head.end_stamp_ns)
                self._kept = deque([(0, head), (0, tail), *islice(self._kept, at + 1, None)])
                return


def _sounding(piece: Slice) -> list[float]:
    """The moments at which it is above the background. A slice that is voiced has some."""
    moments = np.linspace(piece.start, piece.end, len(piece.levels), endpoint=False)
    return list(moments[piece.levels > ACTIVE])
