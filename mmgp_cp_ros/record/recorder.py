"""Getting a checked take out of a source, on Enter or when somebody speaks."""

import math
import time
from collections.abc import Callable, Generator, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace

from mmgp_cp_ros import defaults
from mmgp_cp_ros.errors import InputError
from mmgp_cp_ros.io.frames import Frame
from mmgp_cp_ros.io.timing import Timing
from mmgp_cp_ros.model.config import Config
from mmgp_cp_ros.record.checks import check_take, level_report
from mmgp_cp_ros.record.cue import Cue
from mmgp_cp_ros.record.sources import JoinedSource, Source
from mmgp_cp_ros.record.take import Read, TakeAudio, TakeBuffer, join
from mmgp_cp_ros.record.terminal import metered
from mmgp_cp_ros.support.console import warn
from mmgp_cp_ros.support.interrupts import interrupts_held

WALK_PIECE = 20.0  # s; a walk is saved in pieces, which bounds both memory and what a crash can lose

_MIN_SPOKEN = 0.6  # share of a take; anything shorter was a remark, made who knows where
_ATTEMPTS = 4  # to open a source that has failed, a second apart
_WORKED = 30.0  # s of listening, after which a failure is a new one


class Recorder:
    """A take that is refused raises InputError with the reason. `slips`: the source may shift its channels."""

    def __init__(self, source: Source, channels: int | None, config: Config, delay: float, slips: bool) -> None:
        self._source, self._channels, self._config, self._delay, self._slips = source, channels, config, delay, slips
        self._cue: Cue | None = None
        self._open = ExitStack()  # the source, from one hands-free take to the next

    def take(self, seconds: float) -> TakeAudio:
        take = TakeBuffer(self._source.names, seconds, self._delay)
        with self._listen() as read, metered(read, take.caption) as shown:
            take.run(shown)
        return self._checked(take)

    def walk(self, seconds: float, shortest: float) -> Generator[TakeAudio | InputError, None, None]:
        """Yield each piece of a walk, or the reason to refuse it. Ctrl-C or a lost source keeps what came before."""
        count = max(1, min(math.ceil(seconds / WALK_PIECE), int(seconds / shortest)))
        take = TakeBuffer(self._source.names, seconds / count, self._delay)
        try:
            with self._listen() as read:
                for _ in range(count):
                    with metered(read, take.caption) as shown:
                        take.run(shown)
                    finished, take = take, TakeBuffer(self._source.names, seconds / count)
                    yield self._verdict(finished)
        except (KeyboardInterrupt, InputError) as error:
            if take.recorded >= shortest:
                yield self._verdict(take)
            if isinstance(error, InputError):
                yield error

    def wait(self, give_up: Callable[[], bool] = lambda: False) -> bool:
        """As `Cue.wait`. Raises InputError if the source keeps failing, since nobody may be there to see that."""
        failures = 0
        while True:
            began = time.monotonic()
            try:
                self._cue = self._cue or Cue(self._open.enter_context(self._listen()), self._source.names, self._delay)
                return self._cue.wait(give_up)
            except InputError as error:
                self.close()
                failures = 1 if time.monotonic() - began > _WORKED else failures + 1
                if failures == _ATTEMPTS:
                    raise
                warn(f"{error}; trying again")
                time.sleep(1)

    def spoken(self, seconds: float, is_placed: bool = False) -> TakeAudio:
        """Record the speech that `wait` has heard begin. If a topic shows where it `is_placed`, any call will do."""
        assert self._cue is not None
        window = self._config.window or defaults.WINDOW
        take, spoken = self._cue.take(seconds, window if is_placed else math.inf)
        track = self._checked(take)
        if not is_placed and spoken < _MIN_SPOKEN * seconds:
            raise InputError(f"the speech stopped after {spoken:.1f} s; keep talking for {seconds:g} s")
        return track

    def close(self) -> None:
        """Stop listening for speech."""
        self._cue = None
        self._open.close()

    @contextmanager
    def _listen(self) -> Iterator[Read]:
        """Hold Ctrl-C back until the next read, so that it never lands in rclpy or in the saving of a piece."""
        self.close()
        with self._source.listen() as read, interrupts_held() as check:

            def read_unless_interrupted(timeout: float) -> tuple[int, Frame] | None:
                check()
                return read(timeout)

            yield read_unless_interrupted

    def _verdict(self, take: TakeBuffer) -> TakeAudio | InputError:
        try:
            return self._checked(take)
        except InputError as error:
            return error

    def _checked(self, take: TakeBuffer) -> TakeAudio:
        tracks = take.tracks()
        track = join(tracks)
        channels = track.samples.shape[1]
        if self._channels not in (None, channels):
            raise InputError(f"the audio has {channels} channels, but the dataset has {self._channels}")
        settings = self._config.settings(channels, track.sample_rate)
        settings = replace(settings, slipping=(0,)) if self._slips else settings
        print(level_report(track, settings))
        check_take(tracks, track, settings)
        self._channels = channels
        if isinstance(self._source, JoinedSource):
            return replace(track, timing=Timing(self._source.run, tracks[0].first_sample / track.sample_rate))
        return track
