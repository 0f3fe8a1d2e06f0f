"""Several devices around a room, each on a clock of its own."""

import copy
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from benchmarks.data import read, spoken
from benchmarks.figures import Figures, Rows, box, one_call, rows, verdict
from benchmarks.stage import (
    POSITIONS,
    UNUSUAL_POSTURES,
    Change,
    Played,
    Stage,
    add,
    dataset,
    in_posture,
    play,
    samples,
    utterances,
)
from mmgp_cp_ros import api
from mmgp_cp_ros.defaults import SAMPLE_RATE, SLICE
from mmgp_cp_ros.io.dataset import DEVICES_NAME
from mmgp_cp_ros.io.joining.arrival_clock import ArrivalClock
from mmgp_cp_ros.io.timing import Timing, write_timings
from mmgp_cp_ros.rigs.hardware.devices import write_devices
from mmgp_cp_ros.simulation.clocks import SimulatedClocks, as_recorded
from mmgp_cp_ros.simulation.mixing import LEVEL, Audio, at_level, reverberate
from mmgp_cp_ros.simulation.presets import living_room_with_arrays, living_room_with_cards
from mmgp_cp_ros.simulation.scene import Path, Person
from mmgp_cp_ros.support.numeric import Floats
from mmgp_cp_ros.tracking.ignored import IgnoredBoxes

BETWEEN_TAKES = 15.0  # s from the start of one take to that of the next
TURN, LEAD, LONGEST = 5.0, 0.75, 2.0  # s: a call with its silences, the silence before it, and the call at most
FIRST, SETTLED = 10, 20  # calls


def calibrated(stage: Stage, is_timed: bool = True) -> api.Model:
    """As `record` and `fit` make it. Without timing, the devices were opened anew for each take."""
    people, clocks, takes, timings = stage.pool[:POSITIONS], stage.scene.clocks(stage.rng), [], {}
    for number, person in enumerate(people):
        start, own = (BETWEEN_TAKES * number, clocks) if is_timed else (0.0, stage.scene.clocks(stage.rng))
        takes.append(as_recorded(stage.take(person), stage.room.devices, own, start))
        timings[f"{number}.wav"] = Timing("1", start)
    with dataset(takes, [one.label for one in people]) as folder:
        write_devices(folder / DEVICES_NAME, stage.room.devices)
        if is_timed:
            write_timings(folder, timings)
        return api.fit(folder)


def any_call(stage: Stage, person: Person, lead: float = LEAD) -> Audio:
    """A turn without noise. It holds a recorded call, or as often a second or two of read speech."""
    rng, clean = stage.rng, stage.silence(TURN)
    if rng.random() < 0.5:
        dry = stage.speech(rng.uniform(1, LONGEST))
    else:
        kinds = stage.data.calls()
        files = kinds[rng.integers(len(kinds))]
        dry = spoken(files[rng.integers(len(files))], LONGEST)
    add(clean, stage.sound(dry, person), lead)
    return clean


class CountedClocks:
    """What is left of `clocks` once the capture has followed each device's count of samples, on a busy computer."""

    BLOCK, BLOCKS = 0.0503125, 20  # s; and how many lie between two looks at the capture's clock
    USB_FRAME = 0.001  # s
    PROMPT, BUSY = 100e-6, 4e-3  # s: the mean delay of any block, and of the half that wait for a core

    def __init__(self, clocks: SimulatedClocks, seconds: float, rng: np.random.Generator) -> None:
        times = self.BLOCK * np.arange(1, seconds / self.BLOCK + 4 * self.BLOCKS)
        count = len(times)
        looks = range(2 * self.BLOCKS, count, self.BLOCKS)
        self._offsets, self._times, self._left = clocks.offsets, times[looks], []
        for lateness in (clocks.lateness(times) - clocks.offsets).T:
            delays = rng.exponential(self.PROMPT, count)
            delays += rng.exponential(self.BUSY, count) * rng.integers(2, size=count)
            arrivals = np.ceil(times / self.USB_FRAME) * self.USB_FRAME + delays
            clock, left = ArrivalClock(), []
            for index, (own, arrival) in enumerate(zip((times + lateness).tolist(), arrivals.tolist(), strict=True)):
                clock.add(own, arrival)
                if index in looks:
                    left.append(own - clock.device_time(times[index]))
            self._left.append(left)

    def lateness(self, times: Floats) -> Floats:
        return self._offsets + np.column_stack([np.interp(times, self._times, left) for left in self._left])


class Run:
    """One start of the devices, with one unbroken stream."""

    def __init__(self, stage: Stage, model: api.Model, clocks: SimulatedClocks | CountedClocks | None = None) -> None:
        self.stage, self.clocks, self.tracker = (
            stage,
            clocks or stage.scene.clocks(stage.rng),
            api.Tracker(model),
        )
        self.change: Change = np.asarray
        self._stream = api.FeatureStream(model.settings, SAMPLE_RATE, model.settings.channel_count)
        self._played = self._skipped = 0.0  # s
        self._play(stage.silence(TURN / 2))

    def branch(self, **changes: object) -> "Run":
        """One that goes on from here by itself, with these attributes."""
        model = self.tracker.model
        other = copy.deepcopy(self, {id(one): one for one in (self.stage, model, model.rig)})
        vars(other).update(changes)
        return other

    def settle(self) -> None:
        for person in self.stage.cast[:SETTLED]:
            self.hear(person)

    def hear(self, person: Person, beside: Audio | float = 0.0) -> list[api.Utterance]:
        return utterances(self._play(any_call(self.stage, person) + beside))

    def call(self, person: Person, beside: Audio | float = 0.0) -> Figures:
        return one_call(self.hear(person, beside), lambda one: box(one.estimate, person.label, person.mouth))

    def calls_beside(self, people: Sequence[Person], dry: Audio, place: Floats) -> Iterator[Figures]:
        """The sound is 6 dB quieter than they are, and begins a turn before them."""
        stage, length = self.stage, (len(people) + 1) * samples(TURN)
        wet = reverberate(np.resize(dry, length), stage.responses(Person(place, None, place[:2])))
        first, *turns = np.split(at_level(wet[:length], LEVEL / 2), len(people) + 1)
        self._play(first)
        return map(self.call, people, turns)

    def walk(self, path: Path, seconds: float) -> Iterator[Figures]:
        """Each hop from the first word to the last."""
        stage = self.stage
        played = self._play(stage.scene.walk(stage.speech(seconds, 0.5), path, LEAD, TURN / 2))
        for time, (_, update) in zip(np.arange(SLICE, LEAD + seconds, SLICE), played, strict=False):
            if time > LEAD + SLICE:
                yield box(update.estimate, stage.measured(path.at(time)), path.at(time))

    def wait(self, seconds: float) -> None:
        """Silence, which is not simulated: the last silent slice is stretched over it."""
        if seconds > 0:
            self._skipped += seconds
            long = replace(self._last.slices[-1], start=-seconds - SLICE)
            self.tracker.update(replace(self._last, slices=(long,)), self._last.end + self._skipped)

    def _play(self, clean: Audio) -> Played:
        audio = as_recorded(self.stage.noisy(clean), self.stage.room.devices, self.clocks, self._played + self._skipped)
        windows = self._stream.push(self.change(audio))
        self._played, self._last = self._played + len(clean) / SAMPLE_RATE, windows[-1]
        played = play(self.tracker, windows, self._skipped)
        self.tracker.catch_up()
        return played


def arrays(stage: Stage) -> Rows:
    model = calibrated(stage)
    yield from rows("four arrays: the survey", _survey(stage, model))
    yield from _calls("four arrays", Run(stage, model), 30)
    for marked, *others in np.reshape(stage.pool[POSITIONS:], (3, -1)):
        run = Run(stage, model)
        run.tracker.expect(marked.label)
        run.hear(marked)
        yield from rows("four arrays: nine calls after one from a known place", map(run.call, others))


def pauses(stage: Stage) -> Rows:
    model, count = calibrated(stage), 15
    yield from _calls("every minute, not counted", Run(stage, model), count, 60)
    for name, every in ("5 s", 5), ("minute", 60), ("ten minutes", 600):
        clocks = CountedClocks(stage.scene.clocks(stage.rng), every * (SETTLED + count), stage.rng)
        yield from _calls(f"every {name}, counted", Run(stage, model, clocks), count, every)


def rigs(stage: Stage) -> Rows:
    for name, room, is_timed in (
        ("three arrays", living_room_with_arrays(stage.seed, 3), True),
        ("six arrays", living_room_with_arrays(stage.seed, 6), True),
        ("five stereo cards", living_room_with_cards(stage.seed), True),
        ("four arrays, takes with no timing", stage.room, False),
    ):
        rig = stage.in_room(room)
        model = calibrated(rig, is_timed)
        yield from rows(f"{name}: the survey", _survey(rig, model))
        yield from _calls(name, Run(rig, model), 15)


def _calls(name: str, run: Run, count: int, every: float = TURN) -> Rows:
    for number, person in enumerate(run.stage.cast[: SETTLED + count]):
        figures = run.call(person)
        if number < FIRST:
            yield f"{name}: the first {FIRST} calls", figures
        elif number >= SETTLED:
            yield f"{name}: after {SETTLED} calls", figures
        run.wait(every - TURN)


def _survey(stage: Stage, model: api.Model) -> Iterator[Figures]:
    """How far each subarray is from its true place and heading. Points of the floor are complex numbers here."""
    placement = model.rig.survey.placement
    for row, true in enumerate(np.reshape(stage.room.microphones, (len(placement.subarrays), -1, 3)) @ [1, 1j, 0]):
        found = placement.microphones(row) @ [1, 1j, 0]
        off = abs(found.mean() - true.mean())
        turn = abs(np.angle(np.vdot(true - true.mean(), found - found.mean()), deg=True))
        yield {"error": off, "heading": turn, "within 0.08 m and 3°": off <= 0.08 and turn <= 3}


def heights(stage: Stage) -> Rows:
    run = Run(stage, calibrated(stage))
    run.settle()
    for posture in UNUSUAL_POSTURES:
        for person in (in_posture(one, posture, stage.rng) for one in stage.cast[SETTLED:][:15]):
            yield posture, verdict(run.branch().hear(person), person.mouth)


def beside(stage: Stage) -> Rows:
    """Calls beside a sound at mouth height, with the clocks known, and with nothing known of them at first."""
    data, rng, model = stage.data, stage.rng, calibrated(stage)
    settled = Run(stage, model)
    settled.settle()
    music = [file for file in data.files("sounds/music") if "vocals" not in file.name]
    times = np.arange(samples(23)) / SAMPLE_RATE
    for name, dry in {
        "music": read(rng.choice(music)),
        "a motor": read(rng.choice(data.files("sounds/motors"))),
        "a motor that runs 0.8 s in every 2.3": rng.standard_normal(len(times), np.float32) * (times % 2.3 > 1.5),
        "an ignored television": data.talker(TURN * (FIRST + 1), rng),
    }.items():
        place = np.append(stage.room.scattered(1, rng)[0, :2], 1.3)
        apart = [one for one in stage.cast[SETTLED:] if np.abs(one.mouth - place)[:2].max() > 0.5]
        for clocks, run in ("clocks known", settled.branch()), ("the first calls", Run(stage, model)):
            if "ignored" in name:
                run.tracker.ignored = IgnoredBoxes((place[:, None] + [-0.4, 0.4]).ravel().tolist())
            yield from rows(f"{name}: {clocks}", run.calls_beside(apart[:FIRST], dry, place))


def walking(stage: Stage) -> Rows:
    run = Run(stage, calibrated(stage))
    run.settle()
    for person in stage.cast[SETTLED:][:3]:
        yield from rows("0.8 m/s, each hop", run.walk(stage.scene.stroll(person.mouth, 0.8, 8, stage.rng), 6.0))


def faults(stage: Stage) -> Rows:
    """Ten calls after each fault, which comes when the clocks are known."""
    model, device = calibrated(stage), stage.seed % 4
    settled, one_spot = Run(stage, model), Run(stage, model)
    settled.settle()
    for _ in range(FIRST):
        one_spot.hear(stage.cast[0])
    rested = settled.branch()
    rested.wait(3600)
    channels, pair = np.arange(24).reshape(4, 6), [device, device - 1]
    is_own = np.isin(channels.ravel(), channels[device])

    def later(seconds: float) -> Run:
        offsets = settled.clocks.offsets + seconds * np.eye(4)[device]
        return settled.branch(clocks=replace(settled.clocks, offsets=offsets))

    def reordered(devices: list[int], own: np.ndarray) -> Run:
        order = channels.copy()
        order[devices] = own
        return settled.branch(change=lambda audio: audio[:, order.ravel()])

    def moved(metres: float) -> Run:
        """Towards the middle of the room, and not turned."""
        microphones = np.reshape(stage.room.microphones, (4, -1, 3))
        way = (np.divide(stage.room.size, 2) - microphones[device, 0]) * [1, 1, 0]
        microphones[device] += metres * way / np.linalg.norm(way)
        return settled.branch(stage=stage.changed(microphones=tuple(map(tuple, microphones.reshape(-1, 3).tolist()))))

    restarted = reordered(pair, channels[pair[::-1]])
    restarted.tracker.forget_clocks()
    for name, run in {
        "one device slips by 5 samples": later(5 / SAMPLE_RATE),
        "one device restarts": later(0.013),
        "an hour of silence": rested,
        "ten calls from one spot were all it knew": one_spot,
        "one device is unplugged": settled.branch(change=lambda audio: np.where(is_own, np.float32("nan"), audio)),
        "two are exchanged": reordered(pair, channels[pair[::-1]]),
        "one is turned by 90°": reordered([device], channels[device, [0, 2, 3, 4, 1, 5]]),
        "two are exchanged before a start": restarted,
        "one is moved by 0.5 m": moved(0.5),
    }.items():
        yield from rows(name, map(run.call, stage.cast[SETTLED:][:FIRST]))
        warning = run.tracker.warning
        yield name, {"said to be exchanged or turned": "exchanged" in warning or "turned" in warning}
