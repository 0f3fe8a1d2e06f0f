"""Live capture through PortAudio."""

import copy
import math
import queue
import threading
import time
from collections.abc import Callable
from contextlib import nullcontext, suppress

from mmgp_cp_ros import defaults, limits
from mmgp_cp_ros.errors import InputError
from mmgp_cp_ros.io.cards.inputs import SLIPS_WITH_LOOPBACK, find_again, find_input, has_twin, list_inputs
from mmgp_cp_ros.io.cards.portaudio import InputStream, PortAudioError, muted_stderr
from mmgp_cp_ros.io.cards.sample_clock import OverrunFinder
from mmgp_cp_ros.io.cards.sound_server import SERVER_DEVICES, SourceWatch, recording_from, sources, why_unwatched
from mmgp_cp_ros.io.frames import ArrivedFrame, Samples, check_channel_count, check_sample_rate, frame_length
from mmgp_cp_ros.io.input_warnings import warn_of_input

_OTHER_RATES = (48000, 44100, 32000, 96000, 88200, 24000, 22050, 192000)  # Hz, in order of preference
_START_TIMEOUT = 3.0  # s for the first block
_STALL_TIMEOUT = 1.0  # s for each later one
_CLOSE_TIMEOUT = 0.5  # s
_POLL = 0.1  # s
_DITHER = 0.005 / 16  # s


class DeviceInput:
    """Frames from the first `channels` channels of one device (None: all of them), at the device's own rate.

    Audio that the device drops, or that is not read within `backlog` seconds, counts in `overflows` and shows as a
    gap in `first_sample`. Indices and addresses shift when devices come and go, so get a lost one from `reopened`.

    USB delivers once a millisecond. `dithered` blocks are no whole number of those, so that some of each second's end
    just before a delivery, and their arrivals show the device's clock to a sample.
    """

    _stream: InputStream | None
    _watch: SourceWatch | None

    def __init__(
        self,
        device: str | int,
        channels: int | None,
        sample_rate: int | None = None,
        clock: Callable[[], int] = time.time_ns,
        backlog: float = defaults.CAPTURE_BACKLOG,
        dithered: bool = False,
    ) -> None:
        inputs = list_inputs()
        self._asked, self._device = device, find_input(device, inputs)
        self.name = self._device.name
        self._had_twin = has_twin(self._device, inputs)
        has_server = any(entry.name in SERVER_DEVICES for entry in inputs)
        self._through_server = has_server and self.name in (*SERVER_DEVICES, "default")
        self._sources: list[str] = []  # the server's source, once known; shared with each reopened input
        self.channel_count = min(self._device.channel_count, limits.MAX_CHANNELS) if channels is None else channels
        check_channel_count(self.channel_count)
        if self.channel_count > self._device.channel_count:
            raise InputError(
                f"{self.channel_count} channels wanted, but {self.name!r} has {self._device.channel_count} available"
            )
        self._ended, self._dither = threading.Event(), _DITHER if dithered else 0.0
        self.sample_rate = self._choose_rate(sample_rate)
        self._clock = clock
        self._kept = max(1, round(backlog * self.sample_rate / self._block_length(self.sample_rate)))
        self._reset()

    def reopened(self) -> "DeviceInput":
        """A new input in the same format, by what was first asked for. Raise InputError while that is absent."""
        again = copy.copy(self)
        again._device = find_again(self._asked, self._device, self._had_twin, list_inputs())
        again.name = again._device.name
        again._reset()
        return again

    def __enter__(self) -> "DeviceInput":
        source = self._sources[0] if self._sources else None
        if source and source not in sources().values():
            raise self._source_lost()
        self._ended.clear()
        try:
            with recording_from(source):
                self._stream = self._open(self.sample_rate)
                self._stream.start()
        except PortAudioError as error:
            self.close()
            raise InputError(f"cannot open {self.name!r} with {self.channel_count} channels: {error}") from error
        if self._through_server:
            self._watch_source()
        self._checked = time.monotonic()
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Release the device, without waiting for ever on a driver that hangs."""
        stream, self._stream = self._stream, None
        if self._watch is not None:
            self._watch.stop()
        if stream is not None:
            closer = threading.Thread(target=stream.close, daemon=True)
            closer.start()
            closer.join(_CLOSE_TIMEOUT)

    def read(self, timeout: float) -> ArrivedFrame | None:
        """Return the oldest frame, or None after `timeout` seconds. Raise InputError if the device has stopped."""
        deadline = time.monotonic() + timeout
        while True:
            if self._watch is not None and self._watch.moved.is_set():
                raise self._source_lost()
            with suppress(queue.Empty):
                frame = self._frames.get(timeout=min(max(deadline - time.monotonic(), 0.0), _POLL))
                self._patience, self._checked = _STALL_TIMEOUT, time.monotonic()
                self._arrived.clear()
                return frame
            now = time.monotonic()
            # The cap keeps a pause of this whole process from counting against the device.
            self._patience -= min(now - self._checked, _STALL_TIMEOUT / 2)
            self._checked = now
            if self._arrived.is_set():  # and is held back
                self._arrived.clear()
                self._patience = _STALL_TIMEOUT
            if self._ended.is_set() or self._stream is None or self._patience <= 0:
                raise InputError(f"the audio input {self.name!r} stopped delivering samples; is it still connected?")
            if now >= deadline:
                return None

    def _reset(self) -> None:
        self.overflows = 0
        self._overruns = OverrunFinder(self.sample_rate)
        self._frames: queue.Queue[ArrivedFrame] = queue.Queue(self._kept)
        self._ended, self._arrived = threading.Event(), threading.Event()
        self._stream = None
        self._watch = None
        self._patience = _START_TIMEOUT
        self._checked = time.monotonic()

    def _watch_source(self) -> None:
        self._watch = SourceWatch()
        if self._sources and self._watch.source != self._sources[0]:
            self.close()
            raise self._source_lost()
        if self._watch.source:
            self._sources[:] = [self._watch.source]
        else:
            warn_of_input(
                f"{self.name!r} records through a sound server, which silently replaces a lost array by another "
                f"source. {why_unwatched()}, or name the card instead"
            )

    def _source_lost(self) -> InputError:
        return InputError(
            f"{self.name!r} has lost the source {self._sources[0]!r}, and no other is used in its place; "
            "is it still connected?"
        )

    def _receive(self, samples: Samples, after_overflow: bool) -> None:
        """Runs on PortAudio's thread."""
        known = self._overruns.count
        frames = self._overruns.push(samples, self._clock(), after_overflow)
        self.overflows += self._overruns.count - known
        self._arrived.set()
        for frame in frames:
            if self._frames.full():
                with suppress(queue.Empty):
                    self._frames.get_nowait()
                    self.overflows += 1
            self._frames.put_nowait(frame)

    def _block_length(self, rate: int) -> int:
        longest = defaults.TIMED_FRAME if self._dither else math.inf
        return frame_length(rate, self.channel_count, longest) + round(self._dither * rate)

    def _open(self, rate: int) -> InputStream:
        length = self._block_length(rate)
        return InputStream(self._device.index, self.channel_count, rate, length, self._receive, self._ended.set)

    def _choose_rate(self, wanted: int | None) -> int:
        """Try each rate for real: PortAudio's own check allocates the largest buffer that the device allows."""
        if wanted is not None:
            check_sample_rate(wanted)
        own = [self._device.sample_rate] if self._device.sample_rate <= limits.MAX_SAMPLE_RATE else []
        # That card's shift can be undone only at a rate that shows that the audio was not resampled.
        first = 48000 if self.name.casefold().startswith(SLIPS_WITH_LOOPBACK) else defaults.SAMPLE_RATE
        rates = list(dict.fromkeys([first, defaults.SAMPLE_RATE, *_OTHER_RATES, *own])) if wanted is None else [wanted]
        for rate in rates:
            try:
                with muted_stderr() if wanted is None else nullcontext():
                    self._open(rate).close()
                return rate
            except PortAudioError as error:
                cause = str(error)
        at_rate = f"{wanted} Hz" if wanted else "any usual rate"
        raise InputError(
            f"{self.name!r} does not offer {self.channel_count} channels at {at_rate} ({cause}); "
            f"it has {self._device.channel_count} available and prefers {self._device.sample_rate} Hz"
        )
