"""Keep a stream on its source. PulseAudio and PipeWire move it to another when that source disappears."""

import os
import re
import subprocess
import threading
from collections.abc import Iterator
from contextlib import contextmanager

SERVER_DEVICES = ("pulse", "pipewire")

_PERIOD = 0.25  # s between looks
_TIMEOUT = 2.0  # s for an answer


class SourceWatch:
    """Asks the server, through `pactl`, which source this process's newest stream records."""

    def __init__(self) -> None:
        streams = _own_streams()
        self._stream = max(streams, default=-1)
        self._index = streams.get(self._stream)
        self.source = None if self._index is None else sources().get(self._index)  # None if it cannot be known
        self.moved = threading.Event()
        self._stopping = threading.Event()
        if self.source:
            threading.Thread(target=self._watch, daemon=True).start()

    def stop(self) -> None:
        self._stopping.set()

    def _watch(self) -> None:
        while not self._stopping.wait(_PERIOD):
            if _own_streams().get(self._stream, self._index) != self._index:
                self.moved.set()
                return


def sources() -> dict[int, str]:
    """The names of the server's sources, by index."""
    return {int(index): name for index, name in re.findall(r"^([0-9]+)\t([^\t]+)", _pactl("short", "sources"), re.M)}


@contextmanager
def recording_from(source: str | None) -> Iterator[None]:
    """Make a stream that opens now record `source`, whichever is the server's default."""
    chosen = dict.fromkeys(("PULSE_SOURCE", "PIPEWIRE_NODE"), source) if source else {}
    before = {name: os.environ[name] for name in chosen if name in os.environ}
    os.environ.update(chosen)
    try:
        yield
    finally:
        for name in chosen:
            del os.environ[name]
        os.environ.update(before)


def _own_streams() -> dict[int, int]:
    """The index of each stream's source."""
    streams = re.findall(r"^Source Output #([0-9]+)\n((?:\t.*\n?)*)", _pactl("source-outputs"), re.M)
    return {
        int(index): int(source[1])
        for index, text in streams
        if f'application.process.id = "{os.getpid()}"' in text and (source := re.search(r"\tSource: ([0-9]+)", text))
    }


def _pactl(*what: str) -> str:
    """Empty if the program or the server is absent."""
    try:
        return subprocess.run(
            ["pactl", "list", *what],
            env={**os.environ, "LC_ALL": "C"},
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            errors="replace",
            timeout=_TIMEOUT,
        ).stdout
    except (OSError, subprocess.TimeoutExpired):
        return ""
