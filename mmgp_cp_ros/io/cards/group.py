"""Several devices of this computer as one stream, each read by a process of its own.

PortAudio finds a device that was plugged in only by starting anew, which ends all the streams of its process. With a
process each, a driver that hangs also stops no other, and no other work delays a block's time.
"""

import fcntl
import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from multiprocessing.connection import Connection, Pipe

from mmgp_cp_ros import defaults
from mmgp_cp_ros.errors import InputError
from mmgp_cp_ros.io.cards.device import DeviceInput
from mmgp_cp_ros.io.cards.portaudio import muted_stderr
from mmgp_cp_ros.io.frames import NS_PER_SECOND, ArrivedFrame, Frame
from mmgp_cp_ros.io.joining.aligner import Aligner, StampClock, steady_ns, steady_time

# Frames go out on the clock, and not as the devices deliver, so that another computer can time them in its turn.
_DELAY = defaults.TIMED_FRAME + 0.015  # s
_RETRY = 0.01  # s between looks for a block that is late, or for a turn
_LONGEST_WAIT = 0.1  # s
_WORKER = f"import sys; sys.path[:] = sys.argv[2:]; from {__name__} import _work; _work(sys.argv[1])"
_PIPE_BYTES = 1 << 20  # the most that Linux gives any user
_REOPEN_PERIOD = 1.0  # s
_TURN_TIMEOUT = 5.0  # s
_EXIT_TIMEOUT = 1.0  # s


class DeviceGroup:
    """A context manager. Each device chooses its own rate, unless `sample_rate` is above the usual one."""

    def __init__(
        self,
        devices: Sequence[str],
        channel_counts: Sequence[int],
        sample_rate: int = 0,
        clock: Callable[[], int] = time.time_ns,
    ) -> None:
        device_rate = sample_rate if sample_rate > defaults.SAMPLE_RATE else None
        self._jobs = [(*pair, device_rate) for pair in zip(devices, channel_counts, strict=True)]
        names = [f"device {index} ({device})" for index, device in enumerate(devices)]
        self.aligner = Aligner(names, channel_counts, sample_rate or defaults.SAMPLE_RATE, StampClock(clock), _DELAY)

    def __enter__(self) -> "DeviceGroup":
        with ExitStack() as stack:
            turns = stack.enter_context(tempfile.TemporaryFile())
            self._readers: list[_Reader] = []
            for job in self._jobs:
                self._readers.append(_Reader(*job, turns.fileno()))
                stack.callback(self._readers[-1].close)
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    def read(self) -> list[Frame]:
        """Wait a moment, and return the frames that are due."""
        wait = self.aligner.due - steady_time()
        time.sleep(min(wait, _LONGEST_WAIT) if wait > 0 else _RETRY)
        now = steady_time()
        for stream, reader in enumerate(self._readers):
            for news in reader.news():
                if isinstance(news, str):
                    self.aligner.lose(stream, news)
                else:
                    self.aligner.push(stream, news, news.arrival_ns / NS_PER_SECOND)
        return self.aligner.pull(now)


class _Reader:
    """Opens a device, and again whenever it is lost. Readers that share the open file `turns` open one at a time."""

    def __init__(self, device: str, channel_count: int, sample_rate: int | None, turns: int) -> None:
        self._job, self._turns = [device, channel_count, sample_rate], turns
        self._start()

    def news(self) -> Iterator[ArrivedFrame | str]:
        """The frames that have come, and why the device was lost if it was. It does not wait."""
        with suppress(EOFError, OSError):
            while self._pipe.poll():
                yield self._pipe.recv()
        if self._process.poll() is not None and time.monotonic() > self._started + _REOPEN_PERIOD:
            yield f"the process that reads it ended with status {self._process.returncode}"
            self.close()
            self._start()

    def close(self) -> None:
        self._process.kill()
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(_EXIT_TIMEOUT)
        self._pipe.close()

    def _start(self) -> None:
        self._started = time.monotonic()
        self._pipe, theirs = Pipe(duplex=False)
        with suppress(OSError, AttributeError):
            fcntl.fcntl(self._pipe, fcntl.F_SETPIPE_SZ, _PIPE_BYTES)
        with theirs:
            files = [self._turns, theirs.fileno()]
            self._process = subprocess.Popen(
                [sys.executable, "-c", _WORKER, json.dumps(self._job + files), *sys.path],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                env={**os.environ, "OPENBLAS_NUM_THREADS": "1"},
                pass_fds=files,
                start_new_session=True,  # out of reach of Ctrl-C; it ends when nobody reads it
            )


def _work(job: str) -> None:
    name, channel_count, sample_rate, turns, output = json.loads(job)
    parent = Connection(output, readable=False)
    last: DeviceInput | None = None
    with suppress(BrokenPipeError):
        while True:
            with ExitStack() as stack:
                try:
                    with _turn(turns), muted_stderr():
                        if last is None:
                            device = DeviceInput(name, channel_count, sample_rate, steady_ns, dithered=True)
                        else:
                            device = last.reopened()
                        last = stack.enter_context(device)
                    while True:
                        if frame := device.read(_REOPEN_PERIOD):
                            parent.send(frame)
                except InputError as error:
                    parent.send(str(error))
            time.sleep(_REOPEN_PERIOD)
    os._exit(0)  # without waiting for a driver that hangs


@contextmanager
def _turn(file: int) -> Iterator[None]:
    """PortAudio opens every free device as it starts, and would hide it from a reader that starts beside it."""
    deadline = time.monotonic() + _TURN_TIMEOUT
    while time.monotonic() < deadline:
        with suppress(OSError):
            fcntl.lockf(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            break
        time.sleep(_RETRY)
    try:
        yield
    finally:
        fcntl.lockf(file, fcntl.LOCK_UN)
