"""A recording through a tracker, as the nodes would play it. It serves `locate` and the API."""

import math
from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from mmgp_cp_ros import defaults
from mmgp_cp_ros.conformal.coverage import Coverage
from mmgp_cp_ros.conformal.estimate import Estimate, Requirements, Status
from mmgp_cp_ros.errors import InputError
from mmgp_cp_ros.io.audio import is_bag_recording
from mmgp_cp_ros.io.input_warnings import warn_of_input
from mmgp_cp_ros.io.recording import Source, recording_of
from mmgp_cp_ros.io.tables.timed import timed_rows
from mmgp_cp_ros.io.windows import read_windows
from mmgp_cp_ros.model.model import AnyModel
from mmgp_cp_ros.rigs.array.odometry import Odometry
from mmgp_cp_ros.rigs.array.pose_tables import read_odometry
from mmgp_cp_ros.tracking.people import People, read_people
from mmgp_cp_ros.tracking.results import Talker, Utterance
from mmgp_cp_ros.tracking.robot_bag import RobotBag
from mmgp_cp_ros.tracking.robot_feed import RobotFeed
from mmgp_cp_ros.tracking.tracker import Tracker


@dataclass(frozen=True)
class Options:
    """Times in tables count from the recording's start. Where none is given, a bag's own topics serve."""

    confidence: float = defaults.CONFIDENCE
    max_width: float = defaults.MAX_WIDTH  # m
    joint: bool = False
    max_angle: float = defaults.MAX_ANGLE  # rad; a wider bearing asks for help
    hop: float = defaults.HOP  # s
    sample_rate: int | None = None  # Hz, of a recording that is an array
    topic: str | None = None  # of a bag's sound, if it has several
    ignore: Sequence[float] = ()  # six numbers for each box: x min, x max, y min, y max, z min, z max
    voices_only: bool = True  # or else any sound is located
    poses: Odometry | str | Path | None = None  # of one array
    people: People | str | Path | None = None  # where they were seen, in the frame of the results
    confirmed: str | Path | ArrayLike | None = None  # rows of a time, and the x and y of who spoke then
    label_error: float = defaults.LABEL_ERROR  # m, of those two
    known_place: Sequence[float] | None = None  # of the first utterance; it settles the clocks of several devices
    # As the localizer had them when a bag was recorded.
    frame_id: str = defaults.FRAME_ID
    mount: Sequence[float] = ()
    odom: str | None = None


@dataclass(frozen=True)
class Located:
    start: float  # s from the start of the recording
    end: float
    stamp_ns: int  # of the window's end: a bag's own time, or counted from 0 in a file
    estimate: Estimate
    talkers: tuple[Talker, ...] = ()  # everybody who was heard lately
    utterances: tuple[Utterance, ...] = ()  # those that this window shows to have ended
    confirmed: Coverage = field(default_factory=Coverage)  # of the calls so far


class Replay:
    def __init__(self, model: AnyModel, recording: Source, options: Options) -> None:
        self._recording, self._options = recording_of(recording, options.sample_rate), options
        self._labels = _labels_in(options.confirmed)
        requirements = Requirements(options.confidence, options.max_width, options.joint, options.max_angle)
        poses, people = options.poses, options.people
        odometry = poses if poses is None or isinstance(poses, Odometry) else read_odometry(poses)
        self._people = people if people is None or isinstance(people, People) else read_people(people)
        self._feed = RobotFeed(options.frame_id, options.mount)
        self.tracker = Tracker(
            model, requirements, options.ignore, options.voices_only, odometry, self._people, options.label_error
        )
        if options.known_place is not None:
            self.tracker.expect(options.known_place)

    def __iter__(self) -> Iterator[Located]:
        """Each window is held until the next is known to exist, since the last also has the unfinished utterance."""
        options, recording, held = self._options, self._recording, None
        has_robot = options.poses is None and is_bag_recording(recording)
        with closing(RobotBag((*recording.files, recording.path)[0], self._feed, options.topic, options.odom)) as bag:
            try:
                for located in self._windows(bag if has_robot else None):
                    if held is not None:
                        yield held
                    held = located
            except InputError:
                if held is not None:
                    yield held
                raise
            if held is None:
                raise InputError(
                    f"{recording} is too short to locate: it holds less than a quarter of a second of sound"
                )
            last = self.tracker.finish()
            if has_robot:
                bag.finish(self.tracker)
        self._confirm(math.inf)
        yield replace(held, utterances=held.utterances + last, confirmed=self.tracker.confirmed)

    def utterances(self) -> Iterator[Utterance]:
        faults: dict[str, tuple[float, float]] = {}  # by the reason with which it began: its first and last times
        has_results, fault, name = False, "", self._recording
        for located in self:
            fault = (fault or located.estimate.reason) if located.estimate.status is Status.FAULT else ""
            if fault:
                faults[fault] = faults.get(fault, (located.start,))[0], located.end
            has_results |= bool(located.utterances)
            yield from located.utterances
        if not has_results and (fault or not self.tracker.channels.has_heard):
            raise InputError(f"{name} is at fault: {fault or self.tracker.broken}")
        for fault, (start, end) in faults.items():
            warn_of_input(f"{name} is at fault between {start:g} and {end:g} s, and speech may be missed: {fault}")

    def _windows(self, bag: RobotBag | None) -> Iterator[Located]:
        tracker, options = self.tracker, self._options
        settings, last_end = tracker.model.settings, math.inf
        for end, stamp_ns, features in read_windows(self._recording, settings, options.hop, options.topic, padded=True):
            if (
                end - last_end > settings.window + options.hop
            ):  # a bag does not say whether its devices ran on meanwhile
                tracker.forget_clocks()
            if bag is not None:
                bag.hand_over(tracker, stamp_ns / 1e9, end)
                tracker.people = self._people or tracker.people
            update, last_end = tracker.update(features, end), end
            self._confirm(end)
            start = round(end - settings.window, 6) + 0.0
            yield Located(start, end, stamp_ns, update.estimate, update.talkers, update.utterances, tracker.confirmed)

    def _confirm(self, until: float) -> None:
        refusals = self.tracker.confirmer.refusals
        while self._labels and self._labels[0][0] <= until:
            time, *place = self._labels.popleft()
            try:
                self.tracker.confirm(place, time)
            except InputError as error:
                refusals.append(f"{error} (its time is {time:g} s)")
        while refusals:
            warn_of_input(f"{self._recording}: a confirmation was refused: {refusals.popleft()}")


def _labels_in(confirmed: str | Path | ArrayLike | None) -> deque[list[float]]:
    """Rows of time, x and y, in the order of time."""
    if isinstance(confirmed, str | Path):
        if not (table := timed_rows(confirmed, x="m", y="m")):
            raise InputError(f"{confirmed} holds no confirmations")
        return deque([row["time"], row["x"], row["y"]] for row in table)
    try:
        return deque(
            sorted(
                [float(time), float(x), float(y)] for time, x, y in np.asarray([] if confirmed is None else confirmed)
            )
        )
    except (TypeError, ValueError):
        raise InputError("confirmed must be the path of a table, or rows of a time, an x and a y") from None
