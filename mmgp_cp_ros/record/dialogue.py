"""The dialogue of `mmgp-cp record`, with a person or with answers piped to standard input."""

import re
import sys
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass

from mmgp_cp_ros import defaults, limits
from mmgp_cp_ros.errors import InputError
from mmgp_cp_ros.io.tables.numbers import to_metres
from mmgp_cp_ros.io.tables.table import Position
from mmgp_cp_ros.io.text_file import quoted
from mmgp_cp_ros.record.dataset_writer import DatasetWriter
from mmgp_cp_ros.record.labels import Labeller
from mmgp_cp_ros.record.quality import QualityReports
from mmgp_cp_ros.record.recorder import WALK_PIECE, Recorder
from mmgp_cp_ros.record.take import TakeAudio
from mmgp_cp_ros.record.terminal import Keyboard, draw_meter, ring
from mmgp_cp_ros.support.console import warn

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


@dataclass
class Session:
    writer: DatasetWriter
    recorder: Recorder
    seconds: float  # of a take
    labeller: Labeller | None  # with one, positions come from a topic
    quality: QualityReports | None
    hands_free: bool
    count: int  # positions to reach where no plan gives a number

    def __post_init__(self) -> None:
        self._keyboard = Keyboard(self._news)
        self._refusals = 0

    def run(self) -> int:
        """Return the exit status: 1 if a piped answer was refused, since nobody was there to try again."""
        if self.writer.recovered:
            print(f"recovered {self.writer.recovered} from the last session")
        print(self._help())
        if self.hands_free:
            how = f"call or talk for up to {self.seconds:g} s" if self.labeller else f"talk for {self.seconds:g} s"
            print(f"Hands-free: stand still, {how} until the bell, then move on in silence.")
            print("Three bells mean a refusal: pause, and talk again. Ctrl-C ends the session.")
        try:
            with closing(self.recorder):
                while self._turn():
                    print(self._news(), end="")
        except KeyboardInterrupt:
            if not self.hands_free:
                raise
            print()
        else:
            if self.quality and not self._keyboard.is_terminal:  # a log waits for the last report
                self.quality.wait()
            print(self._news(), end="")
        labelled, total = len(self._done()), len(self.writer.dataset().entries)
        print(f"{self.writer.folder} holds {labelled} labelled and {total - labelled} unlabelled recordings")
        return int(self._refusals > 0 and not self._keyboard.is_terminal)

    def _turn(self) -> bool:
        """Obey one answer, or hands-free take one speech. False when the session is over."""
        proposal = self._proposal()
        placed = proposal is not None or self.labeller is not None
        if self.hands_free and placed and len(self._done()) < self._goal() and not self._keyboard.has_answer():
            try:
                if self.recorder.wait(self._is_answered):
                    self._labelled(None if self.labeller else proposal, heard=True)
            except _Refused as refusal:
                self._report(str(refusal), counts=False)
            return True
        if self.hands_free and not self._keyboard.has_answer():
            self.recorder.close()  # what is said at the prompt is said somewhere else
        answer = self._keyboard.ask("Enter to record> " if placed else "position> ", fresh=not self.hands_free)
        if answer is None:
            return False
        word, _, rest = answer.partition(" ")
        command = _WORDS.get(word.lower(), word.lower())
        if command == "q":
            return False
        try:
            self._obey(command, rest.strip(), answer, proposal)
        except _Refused as refusal:
            self._report(str(refusal))
        return True

    def _obey(self, command: str, rest: str, answer: str, proposal: Position | None) -> None:
        if command == "?":
            print(self._help())
        elif command == "r":
            self._redo(rest)
        elif command == "w":
            self._walk(rest)
        elif command == "l":
            self._take("Listening", self.seconds)
            print("that take would have been kept")
        elif command not in ("", "s"):
            self._labelled(self._typed(answer))
        elif not command and self.labeller:
            self._labelled(None)
        elif proposal is None or self.writer.plan is None:
            raise _Refused("no position is proposed; type one as X Y, or ? for help")
        elif command == "s":
            self.writer.set_plan(self.writer.plan.advanced())
        else:
            self._labelled(proposal)

    def _help(self) -> str:
        if self.labeller is None:
            return HELP
        return HELP.replace("at the proposed position", f"at the latest position on {self.labeller.topic}")

    def _done(self) -> list[Position]:
        return [entry.position for entry in self.writer.dataset().entries if entry.position]

    def _goal(self) -> int:
        return self.writer.plan.count if self.writer.plan else self.count

    def _proposal(self) -> Position | None:
        if not (self.writer.plan or self.labeller):
            return None
        done = self._done()
        if self.writer.plan:
            self.writer.set_plan(self.writer.plan.refilled(len(done), done[-1] if done else None))
        if len(done) >= self._goal():
            print(f"All {self._goal()} positions are recorded. Add a walk with w, or quit with q.")
            return None
        proposal = self.writer.plan.proposals[0] if self.writer.plan else None
        near = " about" if self.labeller else ""
        where = f"Go to{near} {_shown(proposal)}" if proposal else "Go to a new place"
        mark = f", and stand where {self.labeller.topic} says" if self.labeller else ""
        instruction = self.labeller.instruction if self.labeller and not proposal else where + mark
        print(f"[{len(done) + 1}/{self._goal()}] {instruction}", flush=True)
        return proposal

    def _is_answered(self) -> bool:
        if news := self._news():
            draw_meter("")
            print(news, end="", flush=True)
        return self._keyboard.has_answer()

    def _news(self) -> str:
        return self.quality.news() if self.quality else ""

    def _typed(self, answer: str) -> Position:
        with _refusing():
            position = parse_position(answer)
            self.writer.check_position(position)
        if self.writer.plan and not self.writer.plan.holds(position):
            warn(f"{_shown(position)} is outside the region")
        return position

    def _labelled(self, position: Position | None, heard: bool = False) -> None:
        """Record at `position`, or with None where the topic says. `heard`: the speech has begun already."""
        labeller = self.labeller if position is None else None
        with _refusing():
            if self.hands_free and labeller and not heard:
                print(f"Speak where {labeller.topic} says, for {self.seconds:g} s", flush=True)
                heard = self.recorder.wait()
            position = labeller.begin(elsewhere=self.hands_free) if labeller else position
            assert position is not None
            if heard:
                print(f"Recording at {_shown(position)}", flush=True)
                track = self.recorder.spoken(self.seconds, is_placed=labeller is not None)
            else:
                track = self._speech(f"Speak at {_shown(position)}")
            if labeller:
                labeller.confirm()
        if labeller:
            labeller.keep()
        name = self.writer.add(track.samples, track.sample_rate, position, track.timing)
        if labeller:
            labeller.saved(name)
        print(f"saved {name} at {_shown(position)}", flush=True)
        self._ring()
        if self.quality:
            self.quality.update(self.writer.dataset(), last=len(self._done()) == self._goal())

    def _redo(self, name: str) -> None:
        entries = self.writer.dataset().entries
        if not entries:
            raise _Refused("there is no take to redo")
        with _refusing():
            entry = self.writer.replaceable(name or entries[-1].name)
        if entry.position is None:
            track = self._take(f"Walk and talk, for {entry.name}", WALK_PIECE)
        else:
            track = self._speech(f"Speak at {_shown(entry.position)}, for {entry.name}")
        self.writer.write(entry.name, track.samples, track.sample_rate, track.timing)
        print(f"replaced {entry.name}")
        self._ring()

    def _walk(self, length: str) -> None:
        number = re.fullmatch(r"([0-9]+(?:[.,][0-9]+)?) ?s?", length or str(defaults.WALK_SECONDS))
        seconds = float(number[1].replace(",", ".")) if number else 0.0
        if not self.seconds <= seconds <= limits.MAX_WALK_SECONDS:
            raise _Refused(f"a walk lasts from {self.seconds:g} to {limits.MAX_WALK_SECONDS:g} seconds, as in `w 60`")
        print(f"Walk slowly through the region and keep talking, for {seconds:g} s", flush=True)
        with closing(self.recorder.walk(seconds, shortest=self.seconds)) as pieces:
            for piece in pieces:
                if isinstance(piece, InputError):
                    self._report(str(piece))
                else:
                    name = self.writer.add(piece.samples, piece.sample_rate, None, piece.timing)
                    print(f"saved {name}, {piece.seconds:.1f} s", flush=True)

    def _speech(self, instruction: str) -> TakeAudio:
        if not self.hands_free:
            return self._take(instruction, self.seconds)
        print(f"{instruction}, for {self.seconds:g} s", flush=True)
        self.recorder.wait()
        with _refusing():
            return self.recorder.spoken(self.seconds)

    def _take(self, instruction: str, seconds: float) -> TakeAudio:
        print(f"{instruction}, for {seconds:g} s", flush=True)
        with _refusing():
            return self.recorder.take(seconds)

    def _ring(self, times: int = 1) -> None:
        if self.hands_free:
            ring(times)

    def _report(self, reason: str, counts: bool = True) -> None:
        self._refusals += counts
        sys.stdout.flush()
        print(f"refused: {reason}", file=sys.stderr)
        self._ring(times=3)


@contextmanager
def _refusing() -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise _Refused(error) from None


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
