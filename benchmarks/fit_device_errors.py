"""Fit the numbers of mmgp_cp_ros/rigs/devices/errors.py, to calls in the tuning rooms whose true places are known."""

from argparse import ArgumentParser
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit, logsumexp

from benchmarks.data import Data
from benchmarks.devices import LEAD, TURN, any_call, calibrated
from benchmarks.stage import ARRAYS, Stage, windows_of
from mmgp_cp_ros import api
from mmgp_cp_ros.features.slices import Slice
from mmgp_cp_ros.rigs.devices.errors import bearing_density, fit_traits, traits
from mmgp_cp_ros.rigs.devices.monitor import ClockFollower
from mmgp_cp_ros.rigs.devices.observation import Observation, Observer
from mmgp_cp_ros.rigs.devices.subarrays import Placement, Subarray, wrapped
from mmgp_cp_ros.simulation.clocks import SimulatedClocks, as_recorded
from mmgp_cp_ros.simulation.presets import living_room_with_arrays, living_room_with_cards
from mmgp_cp_ros.simulation.room import Room
from mmgp_cp_ros.simulation.scene import Person
from mmgp_cp_ros.support.mixture import Mixture
from mmgp_cp_ros.support.numeric import SOUND_SPEED, Floats

ROOMS = 6
ON_TIME = 0.035  # m within which an arrival is the direct sound
LEAST_ON_TIME = 3  # subarrays; with fewer, the sound's start cannot be told from chance
PART = 2  # slices; the tracker also asks about a call's beginning
SWAY = 0.02  # m, which the intervals' margins add anyway


class Judged(NamedTuple):
    observation: Observation
    direct: np.ndarray  # (subarrays,) which arrival is the direct sound; -1 for none
    misses: Floats  # (subarrays, ARRIVALS + 1) of each arrival's bearing, and of the blur
    spans: Floats  # (subarrays,)


class Located(NamedTuple):
    traits: Floats
    found: Mixture  # over x and y, with the mouth at the origin
    area: float  # m² of the room


def true_placement(room: Room, subarrays: Sequence[Subarray]) -> Placement:
    microphones = np.reshape(room.microphones, (len(subarrays), -1, 3))
    centres, attitudes, is_upside_down = microphones.mean(axis=1), [], []
    for subarray, own in zip(subarrays, microphones - centres[:, None], strict=True):
        if subarray.shape is None:
            attitudes.append(own[1])
            is_upside_down.append(False)
        else:
            turns = [np.vdot(subarray.shape[:, :2] @ [1, up * 1j], own[:, :2] @ [1, 1j]) for up in (1, -1)]
            attitudes.append([np.angle(max(turns, key=abs)), 0, 0])
            is_upside_down.append(abs(turns[1]) > abs(turns[0]))
    return Placement(tuple(subarrays), centres, np.array(attitudes), np.array(is_upside_down))


def speech_of(stage: Stage, model: api.Model, person: Person, clocks: SimulatedClocks, start: float = 0) -> list[Slice]:
    """The voiced slices of one call."""
    audio = stage.noisy(any_call(stage, person, 2 * LEAD))
    windows = windows_of(as_recorded(audio, stage.room.devices, clocks, start), model)
    slices = {round(one.end + own.end, 3): one.shifted(start + own.end) for own in windows for one in own.slices}
    return [one for one in slices.values() if one.voiced]


def heard(stage: Stage, model: api.Model) -> Iterator[tuple[list[Slice], Floats, Floats, Floats]]:
    """For each person: the slices of a call, the mouth, and the clocks' offsets at time 0 and rates, as path."""
    for person in (*stage.pool, *stage.cast):
        clocks = stage.scene.clocks(stage.rng)
        if speech := speech_of(stage, model, person, clocks):
            yield speech, person.mouth, SOUND_SPEED * clocks.offsets, SOUND_SPEED * clocks.rates


def judged(observation: Observation, placement: Placement, mouth: Floats, lateness: Floats, period: float) -> Judged:
    """The sound's start is that at which the most arrivals are on time, and the highest."""
    ranges, bearings = placement.predicted(mouth)
    starts = observation.arrivals - (ranges + lateness)[:, None]
    is_on_time = np.abs(wrapped(starts - starts.reshape(-1, 1, 1), period)) < ON_TIME
    best = is_on_time[(is_on_time * (10 + observation.heights)).max(axis=2).sum(axis=1).argmax()]
    is_found = best.any(axis=1) & (best.any(axis=1).sum() >= LEAST_ON_TIME)
    misses = placement.misses(np.column_stack([observation.bearings, observation.blurs]), bearings)
    lengths = np.linalg.norm(placement.ends[:, 1] - placement.ends[:, 0], axis=1)
    spans = np.where(placement.hears_azimuth, 2 * np.pi, 2 * lengths + 0.1)
    return Judged(observation, np.where(is_found, best.argmax(axis=1), -1), misses, spans)


def calls_in(stage: Stage) -> Iterator[Judged]:
    model = calibrated(stage)
    placement, links = true_placement(stage.room, model.rig.subarrays), model.rig.links
    observer = Observer(model.settings, placement.subarrays)
    for speech, mouth, offsets, rates in heard(stage, model):
        for part in speech, speech[:PART]:
            observation = observer.observe(part, links, rates, 0.0)
            yield judged(observation, placement, mouth, offsets + rates * observation.time, observer.period)


def direct_weights(calls: Sequence[Judged]) -> Floats:
    """Multinomial logistic regression, in which "none of them" has log odds 0."""
    own = np.concatenate([traits(one.observation) for one in calls])
    own = np.pad(own, ((0, 0), (0, 1), (0, 0)))
    chosen = own[np.arange(len(own)), np.concatenate([one.direct for one in calls])]
    return minimize(lambda weights: np.mean(logsumexp(own @ weights, axis=1) - chosen @ weights), 0 * chosen[0]).x


def law(strengths: Floats, misses: Floats, spans: Floats) -> tuple[float, float]:
    """The likeliest (a, b) of the scale a x strength^b."""

    def cost(own: Floats) -> float:
        return -np.log(bearing_density(misses, np.exp(own[0]) * strengths ** own[1], spans)).mean()

    logarithm, power = minimize(cost, [np.log(np.median(np.abs(misses))), 0.0], method="Nelder-Mead").x
    return float(f"{np.exp(logarithm):.3g}"), round(float(power), 2)


def laws(calls: Sequence[Judged]) -> tuple[tuple[float, float], tuple[float, float]]:
    """Of a direct arrival's bearing, and of the blur."""
    heights = np.concatenate([one.observation.heights for one in calls])
    strengths = np.concatenate([one.observation.strengths for one in calls])
    direct, misses, spans = (np.concatenate(rows) for rows in list(zip(*calls, strict=True))[1:])
    rows = np.flatnonzero(direct >= 0)
    arrival = law(heights[rows, direct[rows]], misses[rows, direct[rows]], spans[rows])
    return arrival, law(strengths, misses[:, -1], spans)


def located_in(stage: Stage) -> Iterator[Located]:
    """Each call and one of its slices, by the room's own survey: with the clocks as followed so far, and unknown."""
    model, clocks = calibrated(stage), stage.scene.clocks(stage.rng)
    rig = model.rig
    follower = ClockFollower(rig.floor, rig.survey.errors, rig.unknown)
    for number, person in enumerate(stage.cast):
        if not (speech := speech_of(stage, model, person, clocks, number * TURN)):
            continue
        for belief in rig.unknown, follower.belief:
            locator = rig.on(rig.links, belief)
            for part in [speech[stage.rng.integers(len(speech))]], speech:
                observation = locator.observe(part)
                found, support = locator.found(observation, is_thorough=part is speech)
                around = Mixture(found.weights, found.means - person.mouth, found.covariances).marginal(slice(2))
                yield Located(fit_traits(observation, support), around, np.prod(stage.room.size[:2]))
        follower.learn(observation, found.means[found.weights.argmax()])


def astray_law(sounds: Sequence[Located]) -> tuple[Floats, float, float]:
    """The ASTRAY, NEAR and ANYWHERE under which the true places are likeliest."""

    def densities(blur: float) -> Iterator[float]:
        for found in (one.found for one in sounds):
            covariances = found.covariances + blur**2 * np.eye(2)
            distances = np.einsum("ni,nij,nj->n", found.means, np.linalg.inv(covariances), found.means)
            yield found.weights @ (np.exp(-distances / 2) / np.sqrt(np.linalg.det(2 * np.pi * covariances)))

    def cost(own: Floats, near: Floats) -> float:
        doubts, anywhere = expit(given @ own[:-1]), expit(own[-1])
        return -np.log((1 - doubts) * sharp + doubts * ((1 - anywhere) * near + anywhere / areas)).mean()

    given, areas = np.array([one.traits for one in sounds]), np.array([one.area for one in sounds])
    sharp, start = np.array(list(densities(SWAY))), np.zeros(given.shape[1] + 1)
    fits = {blur / 10: minimize(cost, start, (np.array(list(densities(blur / 10))),)) for blur in range(2, 9)}
    near = min(fits, key=lambda blur: fits[blur].fun)
    return fits[near].x[:-1], near, float(expit(fits[near].x[-1]))


def main() -> None:
    parser = ArgumentParser(prog="python -m benchmarks.fit_device_errors", description=__doc__)
    parser.add_argument("--data", type=Path, required=True, help="folder with speech/ and calls/")
    parser.add_argument("--astray", action="store_true", help="fit ASTRAY, NEAR and ANYWHERE, which rest on the others")
    args = parser.parse_args()
    data = Data(args.data, tuning=True)
    if args.astray:
        rigs = [living_room_with_arrays(seed, count) for seed, count in enumerate((6, 4, 3, 4))]
        stages = (Stage(ARRAYS, seed, data, room) for seed, room in enumerate([*rigs, living_room_with_cards(4)]))
        weights, near, anywhere = astray_law([one for stage in stages for one in located_in(stage)])
        print(f"ASTRAY {weights.round(2).tolist()}\nNEAR, ANYWHERE {near}, {anywhere:.2f}")
        return
    for name, preset, rooms in (
        ("AZIMUTH", living_room_with_arrays, ROOMS),
        ("PATH", living_room_with_cards, ROOMS // 2),
    ):
        calls = [one for seed in range(rooms) for one in calls_in(Stage(ARRAYS, seed, data, preset(seed)))]
        if name == "AZIMUTH":
            print("DIRECT", direct_weights(calls).round(2).tolist())
        print("ARRIVAL_{0} {1}\nBLUR_{0} {2}".format(name, *laws(calls)), flush=True)


if __name__ == "__main__":
    main()
