"""Live capture through PortAudio. sounddevice loads when a device is used."""

import difflib
import os
import queue
import re
import threading
import time
import weakref
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, nullcontext, suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from mmgp_cp_ros import defaults, limits
from mmgp_cp_ros.errors import InputError
from mmgp_cp_ros.recordings.devices.sample_clock import SampleClock
from mmgp_cp_ros.recordings.frames import Frame, check_channel_count, check_sample_rate, frame_length

_OTHER_RATES = (48000, 44100, 32000, 96000, 88200, 24000, 22050, 192000)  # Hz, in order of preference
_START_TIMEOUT = 3.0  # s for the first block
_STALL_TIMEOUT = 1.0  # s for each later one
_CLOSE_TIMEOUT = 0.5  # s
_POLL = 0.1  # s

_open_streams: "weakref.WeakSet[Any]" = weakref.WeakSet()


@dataclass(frozen=True)
class InputDevice:
    index: int
    name: str
    channel_count: int  # the most that it offers
    sample_rate: int  # Hz, its default
    host_api: str


def list_inputs() -> list[InputDevice]:
    """List the inputs that are present and free now."""
    sounddevice = _sounddevice()
    if not _open_streams:
        # PortAudio lists devices only as it starts, and sounddevice has no public way to restart it.
        sounddevice._terminate()
        sounddevice._initialize()
    apis = sounddevice.query_hostapis()
    return [
        InputDevice(i, d["name"], d["max_input_channels"], round(d["default_samplerate"]), apis[d["hostapi"]]["name"])
        for i, d in enumerate(sounddevice.query_devices())
        if d["max_input_channels"] > 0
    ]


def find_input(device: str | int, inputs: Sequence[InputDevice]) -> InputDevice:
    """Match an index, a whole name, or the card or address in an ALSA name: `Card: USB Audio (hw:1,0)`.

    Any other part of a name is refused, since it could match another device once the intended one is unplugged.
    """
    wanted = str(device).strip()
    if re.fullmatch(r"[0-9]{1,9}", wanted):
        found = [entry for entry in inputs if entry.index == int(wanted)]
    else:
        found = [entry for entry in inputs if entry.name.strip() == wanted]
        found = found or [entry for entry in inputs if wanted.casefold() in _spellings(entry.name)]
    if len(found) == 1:
        return found[0]
    if found:
        raise InputError(f"{wanted!r} matches several inputs; choose from {_listed(found)}")
    names = [entry.name for entry in inputs]
    close = [name for name in names if wanted and wanted.casefold() in name.casefold()]
    close = close or difflib.get_close_matches(wanted, names, n=1)
    advice = f" Did you mean {close[0]!r}?" if close else ""
    raise InputError(f"the audio input {wanted!r} is absent or in use; the inputs are {_listed(inputs)}.{advice}")


class DeviceInput:
    """Frames from the first `channels` channels of one device (None: all of them), at the device's own rate.

    Audio that the device drops, or that is not read within `backlog` seconds, counts in `overflows` and shows as a
    gap in `first_sample`. Indices shift when devices come and go, so reopen a lost device by its `name`.
    """

    def __init__(
        self,
        device: str | int,
        channels: int | None,
        sample_rate: int | None = None,
        clock: Callable[[], int] = time.time_ns,
        backlog: float = defaults.CAPTURE_BACKLOG,
    ) -> None:
        self._device = find_input(device, list_inputs())
        self.name = self._device.name
        self.channel_count = min(self._device.channel_count, limits.MAX_CHANNELS) if channels is None else channels
        check_channel_count(self.channel_count)
        if self.channel_count > self._device.channel_count:
            raise InputError(
                f"{self.channel_count} channels wanted, but {self.name!r} has {self._device.channel_count} available"
            )
        self._ended = threading.Event()
        self.sample_rate = self._choose_rate(sample_rate)
        self.overflows = 0
        self._clock = clock
        self._sample_clock = SampleClock(self.sample_rate)
        kept = round(backlog * self.sample_rate / frame_length(self.sample_rate, self.channel_count))
        self._frames: queue.Queue[Frame] = queue.Queue(max(1, kept))
        self._stream: Any = None
        self._patience = _START_TIMEOUT
        self._checked = time.monotonic()

    def __enter__(self) -> "DeviceInput":
        sounddevice = _sounddevice()
        self._ended.clear()
        try:
            self._stream = self._open(self.sample_rate)
            _open_streams.add(self._stream)
            self._stream.start()
        except sounddevice.PortAudioError as error:
            self.close()
            raise InputError(f"cannot open {self.name!r} with {self.channel_count} channels: {error}") from error
        self._checked = time.monotonic()
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Release the device, without waiting for ever on a driver that hangs."""
        stream, self._stream = self._stream, None
        if stream is not None:
            closer = threading.Thread(target=_release, args=(stream,), daemon=True)
            closer.start()
            closer.join(_CLOSE_TIMEOUT)

    def read(self, timeout: float) -> Frame | None:
        """Return the oldest frame, or None after `timeout` seconds. Raise InputError if the device has stopped."""
        deadline = time.monotonic() + timeout
        while True:
            with suppress(queue.Empty):
                frame = self._frames.get(timeout=min(max(deadline - time.monotonic(), 0.0), _POLL))
                self._patience, self._checked = _STALL_TIMEOUT, time.monotonic()
                return frame
            now = time.monotonic()
            # The cap keeps a pause of this whole process from counting against the device.
            self._patience -= min(now - self._checked, _STALL_TIMEOUT / 2)
            self._checked = now
            if self._ended.is_set() or self._stream is None or self._patience <= 0:
                raise InputError(f"the audio input {self.name!r} stopped delivering samples; is it still connected?")
            if now >= deadline:
                return None

    def _receive(self, buffer: Any, length: int, _times: Any, status: Any) -> None:
        """Runs on PortAudio's thread."""
        first_sample, stamp_ns = self._sample_clock.place(length, self._clock(), bool(status.input_overflow))
        samples = np.frombuffer(buffer, dtype=np.float32).reshape(length, self.channel_count).copy()
        overflowed = bool(status.input_overflow)
        if self._frames.full():
            with suppress(queue.Empty):
                self._frames.get_nowait()
                overflowed = True
        self.overflows += overflowed
        self._frames.put_nowait(Frame(samples, self.sample_rate, first_sample, stamp_ns))

    def _open(self, rate: int) -> Any:
        return _sounddevice().RawInputStream(
            device=self._device.index,
            channels=self.channel_count,
            samplerate=rate,
            dtype="float32",  # PortAudio converts from whichever format the hardware has
            blocksize=frame_length(rate, self.channel_count),
            latency="high",
            callback=self._receive,
            finished_callback=self._ended.set,
        )

    def _choose_rate(self, wanted: int | None) -> int:
        """Try each rate for real: PortAudio's own check allocates the largest buffer that the device allows."""
        if wanted is not None:
            check_sample_rate(wanted)
        own = [self._device.sample_rate] if self._device.sample_rate <= limits.MAX_SAMPLE_RATE else []
        rates = list(dict.fromkeys([defaults.SAMPLE_RATE, *_OTHER_RATES, *own])) if wanted is None else [wanted]
        for rate in rates:
            try:
                with _muted_stderr() if wanted is None else nullcontext():
                    self._open(rate).close()
                return rate
            except _sounddevice().PortAudioError as error:
                cause = str(error.args[0]).rpartition(": ")[2]
        at_rate = f"{wanted} Hz" if wanted else "any usual rate"
        raise InputError(
            f"{self.name!r} does not offer {self.channel_count} channels at {at_rate} ({cause}); "
            f"it has {self._device.channel_count} available and prefers {self._device.sample_rate} Hz"
        )


@contextmanager
def _muted_stderr() -> Iterator[None]:
    """ALSA and PortAudio print several lines for each rate that they refuse, which read like a failure."""
    kept = os.dup(2)
    try:
        with open(os.devnull, "wb") as sink:
            os.dup2(sink.fileno(), 2)
        yield
    finally:
        os.dup2(kept, 2)
        os.close(kept)


def _release(stream: Any) -> None:
    stream.close(ignore_errors=True)
    _open_streams.discard(stream)


def _spellings(name: str) -> set[str]:
    alsa = re.fullmatch(r"((.*?): .*) \(((?:plug)?hw:[0-9]+,[0-9]+)\)", name)
    return {spelling.strip().casefold() for spelling in (name, *(alsa.groups() if alsa else ()))}


def _listed(inputs: Sequence[InputDevice]) -> str:
    return ", ".join(f"{entry.index} {entry.name!r} ({entry.channel_count} channels)" for entry in inputs) or "none"


def _sounddevice() -> Any:
    try:
        import sounddevice
    except ImportError as error:
        raise InputError("live capture needs the sounddevice library (pip install sounddevice)") from error
    except OSError as error:
        raise InputError("live capture needs PortAudio (apt install libportaudio2)") from error
    return sounddevice
