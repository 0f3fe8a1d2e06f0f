"""Every study by its name, with the rooms in which docs/results.md reports it."""

from collections.abc import Callable
from dataclasses import dataclass, field

from benchmarks import (
    calibrations,
    changes,
    commands,
    company,
    confirmed,
    cries,
    devices,
    hard_calls,
    heads,
    nodes,
    recorded,
    robot,
    sounds,
    speed,
    throughput,
    wired,
    words,
)
from benchmarks.data import Data
from benchmarks.figures import Rows
from benchmarks.stage import ARRAYS, LIVING, WORKSHOP, Stage


@dataclass(frozen=True)
class Study:
    """`run` is called with the stage of each room, or once with the data if there are no `rooms`."""

    run: Callable[[Stage], Rows] | Callable[[Data], Rows]
    rooms: dict[str, int] = field(default_factory=dict)  # how many of each kind
    by_kind: bool = False  # each kind of room has rows of its own
    cores: int = 2  # that a study without rooms may use


SPEED = {
    "tracking": Study(throughput.tracking, cores=1),
    "commands": Study(commands.commands),
    "recordings": Study(commands.recordings),
    "srp-peer": Study(speed.srp_peer, cores=1),
    "array-peers": Study(speed.array_peers, cores=1),
    "nodes": Study(nodes.rigs),
    "latency": Study(nodes.latency),
    "other-nodes": Study(nodes.others),
    "device-nodes": Study(nodes.from_cards),
    "large-rigs": Study(speed.large_rigs, cores=1),
    "large-nodes": Study(nodes.large),
    "large-fit": Study(commands.large_fit),
    "gpyconform-peer": Study(speed.gpyconform_peer, cores=1),
}
STUDIES = {
    "still": Study(wired.still, {LIVING: 2, WORKSHOP: 2}, by_kind=True),
    "calibrations": Study(calibrations.calibrations, {LIVING: 2, WORKSHOP: 2}, by_kind=True),
    "noise": Study(wired.noise, {LIVING: 1}),
    "rigs": Study(wired.rigs, {LIVING: 1}),
    "calls": Study(wired.calls, {LIVING: 3, WORKSHOP: 1}, by_kind=True),
    "walking": Study(wired.walking, {LIVING: 3, WORKSHOP: 3}, by_kind=True),
    "several": Study(wired.several, {LIVING: 1, WORKSHOP: 1}, by_kind=True),
    "heights": Study(wired.heights, {LIVING: 4, WORKSHOP: 2}, by_kind=True),
    "voices": Study(sounds.voices, {LIVING: 3}),
    "vocal": Study(sounds.vocal, {LIVING: 3}),
    "cries": Study(cries.in_room, {LIVING: 2, ARRAYS: 1}, by_kind=True),
    "robot-cries": Study(cries.at_robot, {LIVING: 2, WORKSHOP: 2}),
    "beside": Study(sounds.beside, {LIVING: 4}),
    "sounds": Study(sounds.sounds, {LIVING: 6}),
    "machines": Study(sounds.machines, {LIVING: 6}),
    "paths": Study(changes.signal_paths, {LIVING: 1}),
    "moved": Study(changes.moved, {LIVING: 1}),
    "timing": Study(changes.timing, {LIVING: 2, WORKSHOP: 1}, by_kind=True),
    "adaptive": Study(changes.adaptive, {LIVING: 3}),
    "channels": Study(changes.channels),
    "devices": Study(devices.arrays, {ARRAYS: 6}),
    "devices-pauses": Study(devices.pauses, {ARRAYS: 1}),
    "devices-rigs": Study(devices.rigs, {ARRAYS: 1}),
    "devices-faults": Study(devices.faults, {ARRAYS: 1}),
    "devices-beside": Study(devices.beside, {ARRAYS: 3}),
    "devices-walking": Study(devices.walking, {ARRAYS: 4}),
    "devices-heights": Study(devices.heights, {ARRAYS: 3}),
    "robot-bearings": Study(robot.bearings, {LIVING: 6, WORKSHOP: 6}),
    "robot-calibrated": Study(robot.calibrated, {LIVING: 6, WORKSHOP: 6}),
    "robot-arrays": Study(robot.arrays, {LIVING: 3, WORKSHOP: 3}),
    "robot-motion": Study(robot.motion, {LIVING: 3, WORKSHOP: 3}),
    "robot-motors": Study(robot.motors, {LIVING: 3, WORKSHOP: 3}),
    "robot-people": Study(robot.people, {LIVING: 3, WORKSHOP: 3}),
    "robot-measured": Study(robot.measured),
    "robot-recorded": Study(robot.recorded),
    "robot-positions": Study(robot.positions, {LIVING: 6, WORKSHOP: 6}),
    "robot-approach": Study(robot.approach, {LIVING: 6, WORKSHOP: 6}),
    "robot-heights": Study(robot.heights, {LIVING: 6, WORKSHOP: 6}),
    "robot-body": Study(robot.body, {LIVING: 2, WORKSHOP: 2}),
    "robot-hidden": Study(hard_calls.hidden, {LIVING: 5, WORKSHOP: 5}),
    "robot-second-spot": Study(hard_calls.second_spot, {LIVING: 4, WORKSHOP: 4}),
    "robot-impaired": Study(hard_calls.impaired, {LIVING: 4, WORKSHOP: 4}),
    "robot-shapes": Study(hard_calls.shapes, {LIVING: 3, WORKSHOP: 3}),
    "robot-heads": Study(heads.heads, {LIVING: 4, WORKSHOP: 4}),
    "robot-seen": Study(company.around_robot, {LIVING: 6}),
    "seen": Study(company.in_room, {LIVING: 2, WORKSHOP: 2}, by_kind=True),
    "own-place": Study(company.own_place, {LIVING: 3}),
    "own-playback": Study(company.own_playback, {LIVING: 3, WORKSHOP: 3}),
    "robot-confirmed": Study(confirmed.one_array, {LIVING: 4, WORKSHOP: 2}),
    "confirmed": Study(confirmed.in_room, {LIVING: 2, WORKSHOP: 2}, by_kind=True),
    "paper-confirmed": Study(confirmed.by_paper, {LIVING: 4}),
    "robot-public": Study(recorded.public_sets),
    "words": Study(words.recognition, {LIVING: words.ROOMS}),
    "words-nodes": Study(words.through_nodes, {LIVING: 1}),
    **SPEED,
    "soak": Study(nodes.soak),
}
