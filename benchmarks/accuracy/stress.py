"""What happens when the room is no longer as it was calibrated."""

from dataclasses import replace
from functools import partial

import numpy as np

from benchmarks.accuracy.context import (
    CONFIDENCE,
    LABELLED,
    POOL,
    UNLABELLED,
    Context,
    mean_width,
    measured_splits,
    pooled,
    show,
    splits,
    stage_pool,
    trials_for,
)
from benchmarks.accuracy.rooms import UNSEEN, with_snr
from benchmarks.accuracy.scenes import Scene, Stage, clipped, humming, with_lost_frames
from mmgp_cp_ros import defaults
from mmgp_cp_ros.conformal.estimate import Status
from mmgp_cp_ros.evaluation.metrics import Outcomes
from mmgp_cp_ros.evaluation.pool import Pool
from mmgp_cp_ros.evaluation.trials import run_method, run_model
from mmgp_cp_ros.model.model import Model
from mmgp_cp_ros.simulation.presets import paper_room
from mmgp_cp_ros.simulation.room import Room

WINDOWS, WALKS = 150, 50  # of each scene
CALIBRATIONS = 5
SPARSE = 50  # labelled positions
_FIGURES = ["OK", "OK and wrong", "gross", "their error", "coverage"]
_HEADER = [*_FIGURES, "paper: OK and wrong", f"{SPARSE} positions: OK and wrong", "survey: OK", "OK and wrong", "gross"]
ROOMS = {"paper, 300 ms": (paper_room(), 0), "lab": (UNSEEN["lab"], 3)}  # and a pair that sees the region obliquely


def _scenes(stage: Stage, oblique: int) -> dict[str, Scene]:
    moved = np.array(stage.room.microphones)
    moved[2 * oblique : 2 * oblique + 2, 0] += 0.1
    return {
        "unchanged": stage.ordinary,
        "0.6 m or more outside": stage.outside,
        "cables swapped": partial(stage.swapped, pair=oblique),
        "noise only": stage.noise_only,
        "music only": stage.music_only,
        "two talkers": stage.two_talkers,
        "fan, 10 dB below": partial(stage.interfered, music=False, below=10),
        "fan, as loud": partial(stage.interfered, music=False, below=0),
        "music, 10 dB below": partial(stage.interfered, music=True, below=10),
        "music, as loud": partial(stage.interfered, music=True, below=0),
        "walking": stage.walking,
        "starts in the window": stage.starting,
        "20 cm higher": partial(stage.ordinary, lift=0.2),
        "a pair moved 10 cm": stage.changed(microphones=tuple(map(tuple, moved.tolist()))).ordinary,
        "5 degrees warmer": stage.changed(temperature=stage.room.temperature + 5).ordinary,
        "1 % clipped": partial(stage.distorted, distort=lambda audio, _: clipped(audio, 0.01)),
        "10 % clipped": partial(stage.distorted, distort=lambda audio, _: clipped(audio, 0.1)),
        "DC offset": partial(stage.distorted, distort=lambda audio, _: audio + 0.3),
        "hum, as loud": partial(stage.distorted, distort=lambda audio, _: humming(audio, 0)),
        "2 % of frames lost": partial(stage.distorted, distort=with_lost_frames),
        "one pair dead": partial(stage.distorted, distort=partial(_dead, count=1)),
        "two pairs dead": partial(stage.distorted, distort=partial(_dead, count=2)),
    }


def _dead(audio: np.ndarray, rng: np.random.Generator, count: int) -> np.ndarray:
    audio[:, 2 * rng.choice(audio.shape[1] // 2, count, replace=False)] = 0
    return audio


def _models(pool: Pool) -> list[list[Model]]:
    plans = (
        ("adaptive", splits(CALIBRATIONS)),
        ("paper", splits(CALIBRATIONS)),
        ("adaptive", splits(CALIBRATIONS, SPARSE)),
        ("survey", trials_for("survey", splits(CALIBRATIONS))),
    )
    return [[Model(pool.calibration(name, one.labelled, one.unlabelled)) for one in drawn] for name, drawn in plans]


def _outcomes(model: Model, pool: Pool, test: np.ndarray) -> Outcomes:
    """With two talkers, the nearer one counts as the truth."""
    (outcomes,) = run_model(model, pool, test, [CONFIDENCE]).values()
    other = replace(outcomes, truth=pool.extras.get("other", pool.positions)[test])
    return replace(outcomes, truth=np.where((other.errors < outcomes.errors)[:, None], other.truth, outcomes.truth))


def _wrong(outcomes: Outcomes) -> float:
    """The share of all windows that are OK and miss, on the worse axis."""
    return float((outcomes.ok[:, None] & ~outcomes.covered).mean(axis=0).max())


def _shares(outcomes: Outcomes) -> list[object]:
    """Where nobody talks, every OK is gross."""
    gross = outcomes.gross | outcomes.ok & np.isnan(outcomes.errors)
    return [outcomes.ok.mean(), _wrong(outcomes), gross.mean()]


def _figures(outcomes: Outcomes) -> list[object]:
    wrong, located = outcomes.where(outcomes.ok & ~outcomes.boxed), outcomes.located
    coverage = float(located.mean(located.covered).mean())
    return [*_shares(outcomes), wrong.quantile(wrong.errors, 0.5), coverage]


def _row(name: str, scene: Scene, like: Pool, models: list[list[Model]]) -> list[object]:
    pool = stage_pool(scene, like, WALKS if name == "walking" else WINDOWS, name)
    test = np.arange(len(pool.windows))
    adaptive, paper, sparse, survey = (pooled(_outcomes(model, pool, test) for model in group) for group in models)
    return [name, *_figures(adaptive), _wrong(paper), _wrong(sparse), *_shares(survey)]


def _stage(room: Room, context: Context) -> Stage:
    return Stage(replace(room, duration=defaults.WINDOW), context.talker)


def changes(context: Context) -> None:
    for title, (room, oblique) in ROOMS.items():
        pool = context.pool(room)
        models = _models(pool)
        rows = [_row(name, scene, pool, models) for name, scene in _scenes(_stage(room, context), oblique).items()]
        show(f"Changes after calibration: {title}", [["scene", *_HEADER], *rows])


def rising_noise(context: Context) -> None:
    for title, (room, _) in ROOMS.items():
        pool, stage = context.pool(with_snr(room, 25.0)), _stage(room, context)
        models = _models(pool)
        rows = [_row(f"{snr} dB", partial(stage.ordinary, snr=snr), pool, models) for snr in (15, 10, 5, 0)]
        show(f"Calibrated at 25 dB: {title}", [["run at", *_HEADER], *rows])


def wall_panels(context: Context) -> None:
    before, after = context.measured("r3vival_absorbing"), context.measured("r3vival_reflecting")
    rows: list[list[object]] = [["method", "run on", *_FIGURES, "width"]]
    for method in defaults.METHODS:
        drawn = trials_for(method, measured_splits(before))
        models = [Model(before.calibration(method, split.labelled, split.unlabelled)) for split in drawn]
        for name, pool in ("absorbing", before), ("reflecting", after):
            every = pooled(_outcomes(model, pool, split.test) for model, split in zip(models, drawn, strict=True))
            # Nearly all of this room's intervals pass the default max_width, which would hide every miss.
            every = replace(every, status=np.where(every.status == Status.TOO_WIDE, Status.OK, every.status))
            rows.append([method, name, *_figures(every), mean_width(every)])
    show("Calibrated on r3vival_absorbing, with no limit on width", rows)


def unlabelled_walk(context: Context) -> None:
    """Users record their unlabelled audio while they walk, which smears each window over a metre."""
    room = ROOMS["paper, 300 ms"][0]
    pool = context.pool(room)
    both = replace(pool, extras={}).joined(stage_pool(_stage(room, context).walking, pool, UNLABELLED, "walking"))
    rows: list[list[object]] = [["labelled", "unlabelled", "coverage", "width", "unfamiliar"]]
    for labelled in SPARSE, LABELLED:
        for name, windows in ("none", np.arange(0)), ("standing", None), ("walking", POOL + np.arange(UNLABELLED)):
            drawn = [one if windows is None else replace(one, unlabelled=windows) for one in splits(labelled=labelled)]
            every = pooled(run_method("adaptive", both, one, CONFIDENCE) for one in drawn).located
            rows.append(
                [labelled, name, every.covered.mean(), mean_width(every), np.mean(every.status == Status.UNFAMILIAR)]
            )
    show(f"{UNLABELLED} unlabelled windows: paper, 300 ms", rows)
