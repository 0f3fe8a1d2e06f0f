"""The dialogue of `mmgp-cp record`, with a person or with answers piped to standard input."""

import re
import sys
import termios
from contextlib import closing

from mmgp_cp_ros import defaults, limits
from mmgp_cp_ros.console import warn
from mmgp_cp_ros.errors import InputError
from mmgp_cp_ros.recordings.audio import write_wav
from mmgp_cp_ros.recordings.tables.numbers import to_metres
from mmgp_cp_ros.recordings.tables.table import Position
from mmgp_cp_ros.session.dataset_writer import DatasetWriter
from mmgp_cp_ros.session.take import Track
from mmgp_cp_ros.session.takes import Recorder
from mmgp_cp_ros.text.text_file import quoted

HELP = f"""\
  Enter        record at the proposed position
  X Y [Z]      record at this position, in metres
  s            skip the proposed position
  r [FILE]     redo the last take, or FILE
  w [SECONDS]  record an unlabelled walk ({defaults.WALK_SECONDS:g} s); Ctrl-C ends it early
  l            show the levels, and save nothing
  q            quit; the same command continues later"""

_WORDS = {"skip": "s", "redo": "r", "walk": "w", "levels": "l", "quit": "q", "exit": "q", "help": "?", "h": "?"}


class _Refused(Exception):
    """This answer came to nothing, and the session goes on. Any other error, such as a full disk, ends it."""


class Session:
    def __init__(self, writer: DatasetWriter, recorder: Recorder, seconds: float) -> None:
        self._writer = writer
        self._recorder = recorder
        self._seconds = seconds
        self._interactive = sys.stdin.isatty()
        self._refusals = 0

    def run(self) -> int:
        """Return the exit status: 1 if a piped answer was refused, since nobody was there to try again."""
        if self._writer.recovered:
            print(f"recovered {self._writer.recovered} from the last session")
        print(HELP)
        while (answer := self._ask(proposal := self._proposal())) is not None:
            word, _, rest = answer.partition(" ")
            command = _WORDS.get(word.lower(), word.lower())
            if command == "q":
                break
            try:
                self._obey(command, rest.strip(), answer, proposal)
            except _Refused as refusal:
                self._report(str(refusal))
        entries = self._writer.dataset().entries
        labelled = sum(entry.position is not None for entry in entries)
        print(f"{self._writer.folder} holds {labelled} labelled and {len(entries) - labelled} unlabelled recordings")
        return int(self._refusals > 0 and not self._interactive)

    def _obey(self, command: str, rest: str, answer: str, proposal: Position | None) -> None:
        if command == "?":
            print(HELP)
        elif command == "r":
            self._redo(rest)
        elif command == "w":
            self._walk(rest)
        elif command == "l":
            self._take("Listening", self._seconds)
            print("that take would have been kept")
        elif command not in ("", "s"):
            self._labelled(self._typed(answer))
        elif proposal is None or self._writer.plan is None:
            raise _Refused("no position is proposed; type one as X Y, or ? for help")
        elif command == "s":
            self._writer.set_plan(self._writer.plan.advanced())
        else:
            self._labelled(proposal)

    def _proposal(self) -> Position | None:
        if self._writer.plan is None:
            return None
        done = [entry.position for entry in self._writer.dataset().entries if entry.position]
        plan = self._writer.plan.refilled(len(done), done[-1] if done else None)
        self._writer.set_plan(plan)
        if not plan.proposals:
            print(f"All {plan.count} positions are recorded. Add a walk with w, or quit with q.")
            return None
        print(f"[{len(done) + 1}/{plan.count}] Go to {_shown(plan.proposals[0])}")
        return plan.proposals[0]

    def _ask(self, proposal: Position | None) -> str | None:
        if self._interactive:
            # An Enter pressed during the last take must not record the next position from the old spot.
            termios.tcflush(sys.stdin, termios.TCIFLUSH)
        print("position> " if proposal is None else "Enter to record> ", end="", flush=True)
        line = sys.stdin.buffer.readline(4096).decode(errors="replace")
        answer = " ".join(line.replace("\ufeff", "").split())
        if not self._interactive or not line:
            print(answer if answer.isprintable() else quoted(answer))
        return answer if line else None

    def _typed(self, answer: str) -> Position:
        try:
            position = parse_position(answer)
            self._writer.check_position(position)
        except InputError as error:
            raise _Refused(error) from None
        if self._writer.plan and not self._writer.plan.holds(position):
            warn(f"{_shown(position)} is outside the region")
        return position

    def _labelled(self, position: Position) -> None:
        track = self._take(f"Speak at {_shown(position)}", self._seconds)
        print(f"saved {self._writer.add(track.samples, track.sample_rate, position)} at {_shown(position)}")

    def _redo(self, name: str) -> None:
        entries = self._writer.dataset().entries
        if not entries:
            raise _Refused("there is no take to redo")
        try:
            entry = self._writer.replaceable(name or entries[-1].name)
        except InputError as error:
            raise _Refused(error) from None
        if entry.position is None:
            track = self._take(f"Walk and talk, for {entry.name}", self._recorder.WALK_PIECE)
        else:
            track = self._take(f"Speak at {_shown(entry.position)}, for {entry.name}", self._seconds)
        write_wav(entry.path, track.samples, track.sample_rate)
        print(f"replaced {entry.name}")

    def _walk(self, length: str) -> None:
        number = re.fullmatch(r"([0-9]+(?:[.,][0-9]+)?) ?s?", length or str(defaults.WALK_SECONDS))
        seconds = float(number[1].replace(",", ".")) if number else 0.0
        if not self._seconds <= seconds <= limits.MAX_WALK_SECONDS:
            raise _Refused(f"a walk lasts from {self._seconds:g} to {limits.MAX_WALK_SECONDS:g} seconds, as in `w 60`")
        print(f"Walk slowly through the region and keep talking, for {seconds:g} s", flush=True)
        with closing(self._recorder.walk(seconds, shortest=self._seconds)) as pieces:
            for piece in pieces:
                if isinstance(piece, InputError):
                    self._report(str(piece))
                else:
                    name = self._writer.add(piece.samples, piece.sample_rate, None)
                    print(f"saved {name}, {piece.seconds:.1f} s", flush=True)

    def _take(self, instruction: str, seconds: float) -> Track:
        print(f"{instruction}, for {seconds:g} s", flush=True)
        try:
            return self._recorder.take(seconds)
        except InputError as error:
            raise _Refused(error) from None

    def _report(self, reason: str) -> None:
        self._refusals += 1
        sys.stdout.flush()
        print(f"refused: {reason}", file=sys.stderr)


def parse_position(text: str) -> Position:
    """Read `1.5 2`, `1.5, 2`, `(1,5; 2)` or `150 cm 200 cm`."""
    joined = re.sub(r"(?<=[0-9]) (?=[A-Za-z])", "", text.strip("()[] "))
    cells = re.split(r" ?; ?|,? (?:, )?", joined) if re.search("[; ]", joined) else joined.split(",")
    if len(cells) not in (2, 3):
        raise InputError(f"{quoted(text)} is neither a command nor a position such as 1.5 2.0; type ? for help")
    if len({cell[-1:].isalpha() for cell in cells}) > 1:
        raise InputError(f"in {quoted(text)}, give every coordinate a unit, or none for metres")
    return tuple(to_metres(cell, None, frozenset(), ";") for cell in cells)


def _shown(position: Position) -> str:
    return ", ".join(f"{axis} = {value:.12g}" for axis, value in zip("xyz", position, strict=False)) + " m"
