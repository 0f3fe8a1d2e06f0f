"""Coverage and width where the calibration matches what is heard."""

import numpy as np
from scipy.stats import spearmanr

from benchmarks.accuracy.context import (
    CONFIDENCE,
    MANIFOLD_METHODS,
    MEASURED,
    Context,
    mean_width,
    measured_splits,
    pooled,
    show,
    splits,
    trials_for,
)
from benchmarks.accuracy.rooms import UNSEEN, with_snr
from mmgp_cp_ros.conformal.estimate import Status
from mmgp_cp_ros.evaluation.metrics import Outcomes
from mmgp_cp_ros.evaluation.pool import Pool
from mmgp_cp_ros.evaluation.reproduction_tables import with_error
from mmgp_cp_ros.evaluation.trials import Split, run_method, run_srp
from mmgp_cp_ros.simulation.presets import paper_room

MIXED_SNR = (-3.0, 25.0)
_HEADER = ["coverage", "among OK", "width", "paper coverage", "paper width", "ratio", "unfamiliar", "unbounded"]


def _run(method: str, pool: Pool, drawn: list[Split]) -> list[Outcomes]:
    return [run_method(method, pool, split, CONFIDENCE) for split in drawn]


def _coverage(trials: list[Outcomes]) -> str:
    return with_error([trial.located.covered.mean() for trial in trials])


def _comparison(pool: Pool, drawn: list[Split]) -> list[object]:
    adaptive, paper = (_run(method, pool, drawn) for method in MANIFOLD_METHODS)
    ours, width, paper_width = pooled(adaptive).located, mean_width(pooled(adaptive)), mean_width(pooled(paper))
    return [
        *(
            _coverage(adaptive),
            float(ours.where(ours.ok).mean(ours.covered[ours.ok]).mean()),
            width,
            _coverage(paper),
            paper_width,
        ),
        *(width / paper_width, float(np.mean(ours.status == Status.UNFAMILIAR)), float(np.isinf(ours.widths).mean())),
    ]


def unseen_rooms(context: Context) -> None:
    rows: list[list[object]] = [["room", *_HEADER, "SRP pairs", "SRP all"]]
    for name, room in UNSEEN.items():
        pool = context.pool(room)
        baselines = [run_srp(pool, split, [CONFIDENCE]) for split in splits()]
        srp = [mean_width(pooled(each[key] for each in baselines)) for key in baselines[0]]
        rows.append([name, *_comparison(pool, splits()), *srp])
    show("Simulated rooms that nothing was tuned on", rows)


def measured_rooms(context: Context) -> None:
    pools = {name: context.measured(name) for name in MEASURED}
    rows = [[name, *_comparison(pool, measured_splits(pool))] for name, pool in pools.items()]
    show("Measured responses, split by position", [["room", *_HEADER], *rows])


def mixed_noise(context: Context) -> None:
    rows: list[list[object]] = [
        ["room", "method", "coverage", "below 5 dB", "rank corr.", "by axis", "width < 5 dB", "width > 17 dB", "silent"]
    ]
    for name, room in {**UNSEEN, "paper, 300 ms": paper_room()}.items():
        pool = context.pool(with_snr(room, *MIXED_SNR))
        for method in "survey", *MANIFOLD_METHODS:
            drawn = trials_for(method, splits())
            trials = _run(method, pool, drawn)
            every, snr = pooled(trials), np.concatenate([pool.extras["snr"][split.test] for split in drawn])
            each = [trial.located for trial in trials]
            overall = np.mean([spearmanr(one.widths.mean(axis=1), one.errors)[0] for one in each])
            by_axis = np.mean(
                [spearmanr(one.widths.ravel(), np.abs(one.position - one.truth).ravel())[0] for one in each]
            )
            low, high = every.where(snr < 5).located, every.where(snr > 17).located
            figures = low.covered.mean(), overall, by_axis, mean_width(low), mean_width(high)
            rows.append([name, method, _coverage(trials), *figures, np.mean(every.status == Status.NO_SIGNAL)])
    show("SNR mixed from -3 to 25 dB, in calibration and test alike", rows)


def window_lengths(context: Context) -> None:
    rows: list[list[object]] = [["room", "window", "coverage", "width", "OK", "OK and wrong", "NO_SIGNAL"]]
    for name in "office", "lab":
        for window in 0.5, 1.0, 2.0, 3.0:
            trials = _run("adaptive", context.pool(UNSEEN[name], window), splits())
            every = pooled(trials)
            shares = (
                every.ok.mean(),
                np.mean(every.ok[:, None] & ~every.covered),
                np.mean(every.status == Status.NO_SIGNAL),
            )
            rows.append([name, f"{window:g} s", _coverage(trials), mean_width(every), *shares])
    show("Window length", rows)
