"""Wired microphones, and people who stand, call, walk, take turns and talk over each other."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import combinations
from pathlib import PurePath

import numpy as np

from benchmarks.figures import Figures, Rows, among_ok, box, by_call, median_width, rows, verdict
from benchmarks.stage import (
    POSITIONS,
    SNR,
    UNUSUAL_POSTURES,
    Played,
    Stage,
    hear,
    in_posture,
    play,
    samples,
    utterances,
    windows_of,
)
from mmgp_cp_ros import api
from mmgp_cp_ros.conformal.intervals import tolerance_limit
from mmgp_cp_ros.defaults import WINDOW
from mmgp_cp_ros.evaluation.baselines import SrpPhat
from mmgp_cp_ros.features.window import WindowFeatures
from mmgp_cp_ros.rigs.calibration import Calibration, group_positions
from mmgp_cp_ros.simulation.presets import living_room
from mmgp_cp_ros.simulation.scene import Path, Person

DRAWS = 3  # calibrations in each room
NEAR = 0.3  # m, within which a listed talker is one who is there


def still(stage: Stage) -> Rows:
    """Beside `adaptive` on the same takes, and beside SRP-PHAT that knows the true places of the microphones."""
    whole = stage.calibration()
    tests = standing_windows(stage, whole)
    srp = SrpPhat(replace(stage.room, region=(*stage.room.region[:2], (1.35, 1.75))), across_pairs=True)
    misses = np.array([srp.locate(stage.take(one, seconds=WINDOW))[:2] - one.mouth[:2] for one in stage.pool[:30]])
    for count in POSITIONS, 12:
        for _ in range(DRAWS):
            name, calibration = f"{count} positions", drawn_from(stage, whole, count)
            yield from rows(name, _on_source(stage, api.Model(calibration), tests))
            taped = stage.measured(stage.rng.permutation(misses)[:count])
            yield f"{name}, SRP-PHAT", {"width": 2 * tolerance_limit(np.abs(taped), 0.1).mean()}
            yield f"{name}, adaptive", {"width": median_width(_on_source(stage, as_adaptive(calibration), tests))}


def noise(stage: Stage) -> Rows:
    whole = stage.calibration(snr=20.0)
    models = [api.Model(drawn_from(stage, whole)) for _ in range(DRAWS)]
    for snr in 20.0, 5.0, 0.0, -5.0:
        tests = standing_windows(stage, whole, snr)
        for model in models:
            yield from rows(f"calibrated at 20 dB, run at {snr:g}", _on_source(stage, model, tests))


def rigs(stage: Stage) -> Rows:
    cases = {
        f"{2 * pairs} {how}": stage.changed(microphones=living_room(stage.seed, pairs, how == "singly").microphones)
        for pairs in (2, 3, 4, 8)
        for how in ("in pairs", "singly")
    }
    cases["10 in pairs, a third seated"] = stage.changed(seated=1 / 3)
    for name, rig in cases.items():
        whole = rig.calibration(26)
        tests = standing_windows(rig, whole, count=24)
        for _ in range(2):
            calibration = drawn_from(rig, whole)
            yield from rows(name, _on_source(rig, api.Model(calibration), tests))
            yield f"{name}, adaptive", {"width": median_width(_on_source(rig, as_adaptive(calibration), tests))}


def drawn_from(stage: Stage, whole: Calibration, count: int = POSITIONS) -> Calibration:
    """Some of the pool's positions, measured anew."""
    drawn = whole.keeping(stage.rng.permutation(len(whole.positions))[:count])
    mouths = np.array([stage.pool[int(PurePath(name).stem)].mouth for name in drawn.names])
    labels = stage.measured(mouths)
    while len(set(group_positions(labels))) < len(labels):  # two fell on one spot
        labels = stage.measured(mouths)
    return replace(drawn, positions=labels)


def as_adaptive(calibration: Calibration) -> api.Model:
    return api.Model(replace(calibration, settings=replace(calibration.settings, method="adaptive"), soundings=None))


def standing_windows(stage: Stage, like: Calibration, snr: float = SNR, count: int = 50) -> list[list[WindowFeatures]]:
    """The windows of each of the cast: half a second of silence, and then as much speech as fills the last."""
    return [windows_of(stage.take(one, snr, WINDOW)[: samples(0.5 + WINDOW)], like) for one in stage.cast[:count]]


def _on_source(stage: Stage, model: api.Model, tests: Sequence[list[WindowFeatures]]) -> list[Figures]:
    last = [play(api.Tracker(model), windows)[-1][1].estimate for windows in tests]
    return [box(one, stage.measured(who.mouth), who.mouth) for one, who in zip(last, stage.cast, strict=False)]


def calls(stage: Stage) -> Rows:
    whole, count = stage.calibration(), 30
    models, adaptive = [api.Model(drawn_from(stage, whole)) for _ in range(DRAWS)], as_adaptive(whole)
    cases = {"0.6 s": [0.6] * count, "3 s": [3.0] * count, "0.6 to 3 s": stage.rng.uniform(0.6, 3, count)}
    for name, lengths in cases.items():
        for part, model in enumerate(models):
            own = slice(part, count, DRAWS)
            audio, said = stage.calls(stage.rng.permutation(stage.cast)[own], lengths[own])
            windows = windows_of(stage.noisy(audio), model)
            yield from rows(name, by_call(stage, play(api.Tracker(model), windows), said))
            played = play(api.Tracker(adaptive, api.Requirements(0.9, 3.0)), windows)
            yield from rows(f"{name}, adaptive, max_width 3 m", by_call(stage, played, said))


def heights(stage: Stage) -> Rows:
    """With the default settings, and a calibration by people who stand."""
    for posture in UNUSUAL_POSTURES:
        for person in (in_posture(one, posture, stage.rng) for one in stage.cast[:15]):
            clean, _ = stage.calls([person], [stage.rng.uniform(0.8, 2)])
            played = hear(api.Tracker(stage.model), stage.noisy(clean))
            yield posture, verdict(utterances(played), person.mouth)


def walking(stage: Stage) -> Rows:
    scene, rng = stage.scene, stage.rng
    for speed, walks in (0.4, 1), (0.8, 3), (1.4, 3):
        for person in stage.cast[:walks]:
            yield from rows(f"{speed} m/s", _walked(stage, [scene.stroll(person.mouth, speed, 12, rng)], 8.0))

    stroll = scene.stroll(stage.cast[3].mouth, 0.8, 12, rng)
    first, second = np.diff(stroll.times[:3])
    halting = Path(np.cumsum([0, 4, first, 2, second]), stroll.points[[0, 0, 1, 1, 2]])
    yield from rows("starting and stopping", _walked(stage, [halting], 10.0))

    (left, right), (near, far), _ = stage.room.region
    one, other = np.array([[(left, near, 1.5), (right, far, 1.5)], [(right, near, 1.6), (left, far, 1.6)]])
    seconds = np.linalg.norm(one[1] - one[0]) / 0.8
    times = np.array([2, 2 + seconds])
    yield from rows("two paths that cross", _walked(stage, [Path(times, one), Path(times + 0.7, other)], seconds))


def _walked(stage: Stage, paths: Sequence[Path], seconds: float) -> Iterator[Figures]:
    """Each hop from the first word to the last, against the nearest walker."""
    clean = sum(stage.scene.walk(stage.speech(seconds, 0.5), path, 2.0, 1.0) for path in paths)
    for time, update in stage.hear(clean):
        if 2.25 < time <= 2 + seconds:
            mouths = np.array([path.at(time) for path in paths])
            mouth = mouths[np.nan_to_num(np.hypot(*(update.estimate.position - mouths[:, :2]).T)).argmin()]
            yield box(update.estimate, stage.measured(mouth), mouth)


def several(stage: Stage) -> Rows:
    for _ in range(15):
        people = _apart(stage, 2)
        mouths, are_listed = np.array([person.mouth[:2] for person in people]), False
        for time, update in _together(stage, people):
            listed = [talker.estimate for talker in update.talkers]
            distances = np.array([np.hypot(*(one.position - mouths).T) for one in listed]).reshape(-1, 2)
            is_ok = [one.status is api.Status.OK for one in listed]
            are_listed |= time <= 6 and (distances[is_ok] < NEAR).any(axis=0).all()
            nearest = mouths[np.nan_to_num(np.hypot(*(update.estimate.position - mouths).T)).argmin()]
            figures = among_ok([box(update.estimate, stage.measured(nearest), nearest)], " on source")
            yield "two at once", {**figures, "lists one who is not there": (distances[is_ok] > NEAR).all(axis=1).any()}
        yield "two at once", {"both listed in 4 s": are_listed}
    for person in stage.cast[:15]:
        yield "one talker", {"listed as two": any(len(update.talkers) > 1 for _, update in _together(stage, [person]))}
    for count, pause in (2, 0.2), (3, 0.7):
        yield from rows(f"{count} take turns", _turns(stage, _apart(stage, count), pause))


def _apart(stage: Stage, count: int) -> list[Person]:
    while True:
        people = list(stage.rng.choice(stage.cast, count, replace=False))
        if all(np.hypot(*(one.mouth - other.mouth)[:2]) >= 0.8 for one, other in combinations(people, 2)):
            return people


def _together(stage: Stage, people: Sequence[Person]) -> Played:
    """The hops of 5 s in which they all talk."""
    clean = sum(stage.sound(stage.speech(5.0, np.inf), person, before=2.0) for person in people)
    return [(time, update) for time, update in stage.hear(clean) if 2 < time <= 7]


def _turns(stage: Stage, people: Sequence[Person], pause: float) -> Iterator[Figures]:
    """An utterance's id is right if it is its talker's usual one, and nobody else's."""
    turns = [people[index] for index in np.cumsum(stage.rng.integers(1, len(people), 12)) % len(people)]
    audio, said = stage.calls(turns, stage.rng.uniform(1, 3, len(turns)), pause)
    listener, ids = api.Tracker(stage.model), {}
    for heard in (*utterances(hear(listener, stage.noisy(audio))), *listener.finish()):
        call = max(said, key=lambda one: min(one.end, heard.end) - max(one.start, heard.start))
        ids.setdefault(call.person, []).append(heard.talker)
    usual = [Counter(own).most_common(1)[0][0] for own in ids.values()]
    for own, right in zip(ids.values(), usual, strict=True):
        yield from ({"right id": one == right != 0 and usual.count(one) == 1} for one in own)
