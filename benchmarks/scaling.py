"""How the cost of `survey` grows from the living room to many channels, and to a hall. One process, one core."""

from collections.abc import Iterator

import numpy as np
from scipy.signal import resample_poly

from benchmarks.rooms import LIVING_ROOM, conversation, fitted
from benchmarks.table import Row
from benchmarks.timing import race
from benchmarks.tracking import follow
from mmgp_cp_ros.defaults import SAMPLE_RATE
from mmgp_cp_ros.simulation.presets import living_room, whole_room
from mmgp_cp_ros.simulation.room import Room

TURNS = 6
HALL_T60 = 0.7  # s


def rows(small: bool = False) -> Iterator[Row]:
    """The job grows with the samples that come in, and with the floor that is searched."""
    pairs, area = (6, 60.0) if small else (16, 300.0)
    hall = whole_room(area, HALL_T60, len(LIVING_ROOM.microphones) // 2, np.random.default_rng(0))
    samples = 2 * pairs * 48000 / (len(LIVING_ROOM.microphones) * SAMPLE_RATE)
    floor = float(np.prod(hall.size[:2]) / np.prod(LIVING_ROOM.size[:2]))
    yield _row(f"{2 * pairs} channels at 48 kHz", living_room(pairs=pairs), 48000, samples, "samples", small)
    yield _row(f"a room of {area:g} m², 10 channels", hall, SAMPLE_RATE, floor, "floor", small)


def _row(what: str, room: Room, sample_rate: int, growth: float, of: str, small: bool) -> Row:
    turns = 1 if small else TURNS
    model, usual = fitted(room, "survey"), fitted(LIVING_ROOM, "survey")
    sound = resample_poly(conversation(room, turns).sound, sample_rate, SAMPLE_RATE).astype(np.float32)
    usual_sound = conversation(LIVING_ROOM, turns).sound
    large, base = race(
        lambda: follow(model, sound, sample_rate), lambda: follow(usual, usual_sound), rounds=1 if small else 3
    )
    cost, usual_cost = large * sample_rate / len(sound), base * SAMPLE_RATE / len(usual_sound)
    said = [each for update in follow(model, sound, sample_rate).values() for each in update.utterances]
    return Row(
        f"survey: {what}, one core",
        f"real time, ≤ {growth:.1f}× the living room's cost (as the {of})",
        f"{1 / cost:.1f}× real time, {cost / usual_cost:.1f}× the cost; "
        f"{sum(not each.estimate.needs_help for each in said)} of {len(said)} utterances OK",
        cost < 1 and cost <= growth * usual_cost and bool(said),
    )
