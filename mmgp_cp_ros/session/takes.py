"""Getting a checked take out of a device or topics, under a level meter."""

import math
import shutil
import sys
import time
from collections.abc import Generator, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from typing import Protocol

import numpy as np

from mmgp_cp_ros.config import Config
from mmgp_cp_ros.errors import InputError
from mmgp_cp_ros.interrupts import interrupts_held
from mmgp_cp_ros.recordings.devices.device import DeviceInput
from mmgp_cp_ros.recordings.frames import Frame
from mmgp_cp_ros.session.checks import check_take, decibels, level_report
from mmgp_cp_ros.session.take import Read, Take, Track

_BACKLOG = 10.0  # s of a walk that may wait while the piece before is checked and saved


class Source(Protocol):
    @property
    def names(self) -> Sequence[str]: ...

    def listen(self) -> AbstractContextManager[Read]:
        """Deliver only audio from now on: what was said at the prompt was said somewhere else."""


class DeviceSource:
    def __init__(self, device: str, channels: int | None, config: Config) -> None:
        probe = DeviceInput(device, channels)
        config.settings(probe.channel_count, probe.sample_rate)  # refuses a device that the pairs do not fit
        self.names = [probe.name]
        self._channels, self._rate = probe.channel_count, probe.sample_rate
        print(f"{probe.name}: {probe.channel_count} channels at {probe.sample_rate} Hz")

    @contextmanager
    def listen(self) -> Iterator[Read]:
        with DeviceInput(self.names[0], self._channels, self._rate, backlog=_BACKLOG) as device:
            yield lambda timeout: (0, frame) if (frame := device.read(timeout)) else None


class Recorder:
    WALK_PIECE = 20.0  # s; a walk is saved in pieces, which bounds both memory and what a crash can lose

    def __init__(self, source: Source, channels: int | None, config: Config, delay: float) -> None:
        self._source = source
        self._channels = channels
        self._config = config
        self._delay = delay

    def take(self, seconds: float) -> Track:
        """Record one take, or raise InputError with the reason to refuse it."""
        take = Take(self._source.names, seconds, self._delay)
        with _listen(self._source) as read, _Meter(take) as meter:
            take.run(read, meter.show)
        return self._checked(take)

    def walk(self, seconds: float, shortest: float) -> Generator[Track | InputError, None, None]:
        """Yield each piece of a walk, or the reason to refuse it. Ctrl-C or a lost source keeps what came before."""
        count = max(1, min(math.ceil(seconds / self.WALK_PIECE), int(seconds / shortest)))
        take = Take(self._source.names, seconds / count, self._delay)
        try:
            with _listen(self._source) as read:
                for _ in range(count):
                    with _Meter(take) as meter:
                        take.run(read, meter.show)
                    finished, take = take, Take(self._source.names, seconds / count)
                    yield self._verdict(finished)
        except (KeyboardInterrupt, InputError) as error:
            if take.recorded >= shortest:
                yield self._verdict(take)
            if isinstance(error, InputError):
                yield error

    def _verdict(self, take: Take) -> Track | InputError:
        try:
            return self._checked(take)
        except InputError as error:
            return error

    def _checked(self, take: Take) -> Track:
        track = join(take.tracks())
        channels = track.samples.shape[1]
        if self._channels not in (None, channels):
            raise InputError(f"the audio has {channels} channels, but the dataset has {self._channels}")
        settings = self._config.settings(channels, track.sample_rate)
        print(level_report(track, settings))
        check_take(take.tracks(), track, settings)
        self._channels = channels
        return track


@contextmanager
def _listen(source: Source) -> Iterator[Read]:
    """Hold Ctrl-C back until the next read, so that it never lands in rclpy or in the saving of a piece."""
    with source.listen() as read, interrupts_held() as check:

        def read_unless_interrupted(timeout: float) -> tuple[int, Frame] | None:
            check()
            return read(timeout)

        yield read_unless_interrupted


def join(tracks: Sequence[Track]) -> Track:
    """Put the tracks' channels side by side, at the lowest of their rates."""
    rate = min(track.sample_rate for track in tracks)
    parts = [track.samples for track in tracks]
    for index, track in enumerate(tracks):
        if track.sample_rate != rate:
            from scipy.signal import resample_poly

            parts[index] = resample_poly(track.samples, rate, track.sample_rate, axis=0).astype(np.float32)
    length = min(map(len, parts))
    return Track(np.hstack([part[:length] for part in parts]), rate)


class _Meter:
    """One line on a terminal, with a bar for each channel's peak from -60 to 0 dB."""

    _BARS = " .:-=+*#"
    _INTERVAL = 0.1  # s

    def __init__(self, take: Take) -> None:
        self._take = take
        self._visible = sys.stderr.isatty()
        self._bars: dict[int, str] = {}
        self._drawn = 0.0

    def __enter__(self) -> "_Meter":
        return self

    def __exit__(self, *_: object) -> None:
        self._draw("")

    def show(self, stream: int, frame: Frame) -> None:
        if not self._visible or not len(frame.samples):
            return
        peaks = decibels(np.nan_to_num(np.abs(frame.samples).max(axis=0)))
        steps = np.clip((peaks + 60) / 60 * len(self._BARS), 0, len(self._BARS) - 1).astype(int)
        self._bars[stream] = "".join(self._BARS[step] for step in steps)
        if time.monotonic() - self._drawn >= self._INTERVAL:
            self._drawn = time.monotonic()
            state = "get ready" if self._take.recorded < 0 else "recording"
            bars = "|".join(self._bars[index] for index in sorted(self._bars))
            self._draw(f"{state} {abs(self._take.recorded):4.1f} s  |{bars}|")

    def _draw(self, line: str) -> None:
        if self._visible:
            print(f"\r\x1b[K{line[: shutil.get_terminal_size().columns - 1]}", end="", file=sys.stderr, flush=True)
