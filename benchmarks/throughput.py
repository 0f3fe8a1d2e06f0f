"""From audio to results on one core, for each rig and for ODAS, with somebody speaking half of the time."""

from collections.abc import Callable
from functools import partial

import numpy as np

from benchmarks.data import Data
from benchmarks.devices import calibrated
from benchmarks.figures import Rows
from benchmarks.odas import Odas
from benchmarks.speed import live, timed
from benchmarks.stage import ARRAYS, LIVING, Stage
from benchmarks.trials import Robot
from mmgp_cp_ros.defaults import SAMPLE_RATE
from mmgp_cp_ros.model.model import AnyModel
from mmgp_cp_ros.simulation.clocks import as_recorded
from mmgp_cp_ros.simulation.mixing import Audio

CALLS, ROUNDS = 10, 5
ARRAY, WIRED, DEVICES = "one array", "ten wired microphones", "four devices"


def _calls(stage: Stage) -> Audio:
    """Of 2 to 4 s, from as many places, each with a pause of its own length."""
    turns = zip(stage.rng.uniform(2, 4, CALLS), stage.cast, strict=False)
    parts = [stage.sound(stage.speech(one), person, before=one / 2, after=one / 2) for one, person in turns]
    return stage.noisy(np.concatenate(parts))


def one_array(data: Data) -> tuple[AnyModel, Audio]:
    robot, parts = Robot(Stage.of(LIVING, data.first_seed, data), 21), []
    pose = robot.scene.pose(robot.rng)
    for length in robot.rng.uniform(2, 4, CALLS):
        caller = robot.scene.caller(pose, robot.rng, True)
        parts.append(robot.scene.hear(robot.speech(length), caller, pose, length / 2, length / 2))
    return robot.model, robot.noisy(np.concatenate(parts))


def wired(data: Data) -> tuple[AnyModel, Audio]:
    stage = Stage.of(LIVING, data.first_seed, data)
    return stage.model, _calls(stage)


def devices(data: Data) -> tuple[AnyModel, Audio]:
    stage = Stage.of(ARRAYS, data.first_seed, data)
    return calibrated(stage), as_recorded(_calls(stage), stage.room.devices, stage.scene.clocks(stage.rng))


RIGS = {ARRAY: one_array, WIRED: wired, DEVICES: devices}


def tracking(data: Data) -> Rows:
    """All take turns, and the best round of each counts."""
    rigs = {name: make(data) for name, make in RIGS.items()}
    timers: dict[str, Callable[[], float]] = {name: partial(timed, partial(live, *rig)) for name, rig in rigs.items()}
    if data.odas:
        model, sound = rigs[ARRAY]
        timers["ODAS, one array"] = partial(Odas(data.odas).seconds, model.array, sound)
    lengths = np.array([len(rigs.get(name, rigs[ARRAY])[1]) / SAMPLE_RATE for name in timers])
    speeds = lengths / np.min([[timer() for timer in timers.values()] for _ in range(ROUNDS)], axis=0)
    for name, speed, target in zip(timers, speeds, ("2", "0.8", "0.4", ""), strict=False):
        beside = {"to ODAS": speed / speeds[-1], "target": target} if data.odas else {}
        yield name, {"times real time": speed} | beside
