"""Fit the error model and the scores that an array has with no dataset, and write them into the package.

The model is fitted on the simulated calls of benchmarks/array_mix.py. The scores come from several groups of calls, and
at each confidence the largest is kept. A bearing's groups are the measured rooms, and the callers in view with each
impairment, scored by a model from other rooms. A position's are the first and the second calls in each posture. The
real recordings take no part, so they can check the result.
"""

import json
import math
from argparse import ArgumentParser
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import asdict, dataclass, replace
from functools import lru_cache, partial
from itertools import chain, product
from pathlib import Path

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit

from benchmarks.array_mix import lookalikes, varied
from benchmarks.data import Data
from benchmarks.figures import longest
from benchmarks.impairments import HIDDEN
from benchmarks.stage import LIVING, POSTURES, WORKSHOP, Stage, windows_of
from benchmarks.trials import Robot, Trial, beliefs_in, through_r3vival
from mmgp_cp_ros.conformal.scores import TailScore
from mmgp_cp_ros.defaults import WRONG_ANGLE
from mmgp_cp_ros.rigs.array.direction import Direction, Traits, outside
from mmgp_cp_ros.rigs.array.error_model import PAIRS, PER_SPOT, SHIPPED, ErrorModel, mounting
from mmgp_cp_ros.rigs.array.model import ArrayModel
from mmgp_cp_ros.support.numeric import Floats, student
from mmgp_cp_ros.support.parallel import forked_map

ROOMS = list(product((LIVING, WORKSHOP), range(6)))
FOLDS = 3
DRIVES = 8  # in each room, for each posture
MEASURED = list(product(([0, 1, 2, 3], [0, 1, 2, 3, 4, 5]), (False, True)))  # microphones, and whether turned away
SCORES = 499  # that ship, of each kind
EXTREME = 0.005  # of the calls lie beyond each end of a trait's range
NARROW = 0.13 * PER_SPOT  # rad of scale, up to which a bearing is OK by default
LINEAR, PRODUCT = 1.0, 5.0  # the prior precisions of those terms' coefficients

_COUNT = len(Traits._fields)
# For the first pass: every direction has a scale of 4°, and none is a stray.
FIRST_GUESS = ErrorModel(
    (0.0,) * _COUNT,
    (1.0,) * _COUNT,
    (-2.0, *[0.0] * _COUNT),
    (-10.0, *[0.0] * (len(PAIRS[0]) - 1)),
    (0.0, 0.0),
    (0.05, 0.0),
    (1.0,),
    (0.5,),
)


@dataclass(frozen=True, eq=False)
class Heard:
    """The longest utterance of a call."""

    direction: Direction
    error: float  # rad from the true azimuth to the arc of those that are alike
    level: float  # the cosine of the true elevation; NaN if it is not known
    impairments: set[str]

    @property
    def is_hidden(self) -> bool:
        return not self.impairments.isdisjoint(HIDDEN)


@lru_cache(1)
def guessing(model: ArrayModel) -> ArrayModel:
    """It is kept, since its steering is slow to build."""
    return replace(model, errors=FIRST_GUESS)


def listen(calls: Iterable[tuple[Trial, set[str]]]) -> list[Heard]:
    """Each call comes with the names of its impairments."""
    heard = []
    for trial, names in calls:
        model, level = guessing(trial.model), math.nan
        if trial.mouth is not None:
            level = math.cos(math.atan2(trial.mouth[2] - model.above_floor, math.hypot(*trial.mouth[:2])))
        if beliefs := beliefs_in(windows_of(trial.audio, model), model, voices_only=trial.is_voice):
            direction = beliefs[longest(beliefs)].evidence.heard
            error = float(outside(np.array([trial.azimuth, *trial.others]), direction.alike).min())
            heard.append(Heard(direction, error, level, names))
    return heard


def in_room(data: Data, room: tuple[str, int]) -> list[Heard]:
    stage = Stage.of(*room, data)
    return listen(chain(varied(stage), lookalikes(stage)))


def in_measured_rooms(data: Data, case: tuple[list[int], bool]) -> list[Heard]:
    return listen((trial, set()) for trial in through_r3vival(data, *case, seed=0))


def fit_azimuth(heard: list[Heard]) -> ErrorModel:
    """The strays by logistic regression, and the scale of the others by maximum likelihood."""
    traits, errors = np.array([one.direction.traits for one in heard]), np.array([one.error for one in heard])
    least, most = np.quantile(traits, [EXTREME, 1 - EXTREME], axis=0)
    model = replace(FIRST_GUESS, least=_rounded(least), most=_rounded(most))
    terms, is_stray = model.terms(traits), errors > WRONG_ANGLE

    stray, prior = np.zeros(terms.shape[1]), np.where(PAIRS[0] > 0, PRODUCT, LINEAR * (PAIRS[1] > 0))
    for _ in range(12):  # Newton's steps
        chances = expit(terms @ stray)
        curvature = terms.T * (chances * (1 - chances)) @ terms + np.diag(prior)
        stray += np.linalg.solve(curvature, terms.T @ (is_stray - chances) - prior * stray)

    linear = terms[~is_stray, : _COUNT + 1]
    floors, arcs = np.array([(mounting(one.direction), np.ptp(one.direction.alike)) for one in heard])[~is_stray].T

    def cost(weights: Floats) -> float:
        scales = np.hypot(np.exp(linear @ weights), floors)
        densities = student(errors[~is_stray], scales) / (1 + arcs * student(np.zeros(1), scales))
        return float(prior[: len(weights)] @ np.square(weights) / 2 - np.log(densities).sum()) / len(linear)

    return replace(model, stray=_rounded(stray), difficulty=_rounded(minimize(cost, FIRST_GUESS.difficulty).x))


def fit_elevation(heard: list[Heard], errors: ErrorModel) -> ErrorModel:
    """On the callers who are in view of an array that hears an elevation, and whose bearings may be OK."""
    heard = [one for one in heard if not (one.is_hidden or math.isnan(one.direction.elevation + one.level))]
    heard = [one for one in heard if errors.scale(one.direction) < NARROW]
    found, scales = np.cos([one.direction.elevation for one in heard]), [errors.scale(one.direction) for one in heard]

    def model_of(values: Floats) -> ErrorModel:
        a, b, c, d = values.tolist()
        return replace(errors, shortening=(a, b), level_spread=(abs(c), abs(d)))

    def cost(values: Floats) -> float:
        model = model_of(values)
        centres, spreads = np.array([model.level(one.level, own) for one, own in zip(heard, scales, strict=True)]).T
        return float(-np.log(student(found - centres, spreads)).mean())

    return model_of(minimize(cost, [0.0, 0.5, 0.02, 0.5]).x.round(4))


def left_out_scores(by_room: list[list[Heard]]) -> dict[str, list[float]]:
    """Of the callers in view: of all, and for each impairment of those whose bearings may be OK."""
    scores = defaultdict(list)
    for fold in range(FOLDS):
        others = [one for index, heard in enumerate(by_room) if index % FOLDS != fold for one in heard]
        errors = fit_azimuth(others)
        for one in (one for one in chain(*by_room[fold::FOLDS]) if not one.is_hidden):
            scale = errors.scale(one.direction)
            for name in ("all", *(one.impairments if scale < NARROW else ())):
                scores[f"simulated bearings, {name}"].append(one.error / scale)
    return dict(sorted(scores.items()))


def scores_of_positions(data: Data, errors: ErrorModel, room: tuple[str, int]) -> list[tuple[str, Floats]]:
    """Each with the name of its group."""
    robot, scores = Robot(Stage.of(*room, data), 2), []
    model = replace(robot.model, errors=errors)
    for posture, index in product(POSTURES, range(DRIVES)):
        drive = robot.drive(index % 2 == 0, robot.rng.uniform(0, 1), posture)
        for said, belief in beliefs_in(windows_of(drive.audio, model), model, drive.odometry).items():
            name = f"{'second' if said.end > drive.second else 'first'} positions, {posture}"
            scores.append((name, TailScore().score(belief.evidence.caller.quantiles, drive.mouth)))
    return scores


def envelope(groups: Iterable[list[float]]) -> tuple[float, ...]:
    levels = np.arange(1, SCORES + 1) / (SCORES + 1)
    return _rounded(np.max([np.quantile(group, levels) for group in groups], axis=0))


def _rounded(values: Floats) -> tuple[float, ...]:
    return tuple(values.round(4).tolist())


def main() -> None:
    parser = ArgumentParser(prog="python -m benchmarks.fit_array_errors", description=__doc__)
    parser.add_argument("--data", type=Path, required=True, help="folder with speech/, sounds/ and rooms/")
    data = Data(parser.parse_args().data, tuning=True)
    by_room = list(forked_map(partial(in_room, data), ROOMS))
    errors = fit_elevation(simulated := list(chain(*by_room)), fit_azimuth(simulated))

    bearings, positions = left_out_scores(by_room), defaultdict(list)
    for case, heard in zip(MEASURED, forked_map(partial(in_measured_rooms, data), MEASURED), strict=True):
        bearings[f"measured bearings {case}"] = [one.error / errors.scale(one.direction) for one in heard]
    for name, scores in chain(*forked_map(partial(scores_of_positions, data, errors), ROOMS)):
        positions[name].extend(scores)
    errors = replace(errors, bearing_scores=envelope(bearings.values()), position_scores=envelope(positions.values()))

    lines = (f"{json.dumps(name)}: {json.dumps(values)}" for name, values in asdict(errors).items())
    SHIPPED.write_text("{\n" + ",\n".join(lines) + "\n}\n")
    for name, scores in (bearings | positions).items():
        print(f"{name}: {len(scores)} scores, of which 90 % are below {np.quantile(scores, 0.9):.3f}")
    print(f"wrote {SHIPPED}")


if __name__ == "__main__":
    main()
