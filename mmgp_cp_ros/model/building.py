"""The steps from a dataset to a model, which `mmgp-cp fit` and `api.fit` share. Labels are never altered."""

from collections.abc import Callable

import numpy as np

from mmgp_cp_ros.io.dataset import Dataset
from mmgp_cp_ros.model.config import Config, with_devices_of
from mmgp_cp_ros.model.diagnosis.table import unlike_standing
from mmgp_cp_ros.model.fitting import calibrate
from mmgp_cp_ros.model.model import Model
from mmgp_cp_ros.rigs.array.fitting import calibrate_array
from mmgp_cp_ros.rigs.array.model import ArrayModel
from mmgp_cp_ros.rigs.calibration import Calibration
from mmgp_cp_ros.rigs.hardware.compactness import ADVICE, is_compact
from mmgp_cp_ros.rigs.manifold.regressor import Hyperparameters
from mmgp_cp_ros.rigs.manifold.report import RoomReport
from mmgp_cp_ros.rigs.report import report_on
from mmgp_cp_ros.rigs.wired.survey import MIN_POSITIONS
from mmgp_cp_ros.support.parallel import Map, blas_threads, parallel_map
from mmgp_cp_ros.support.progress import Progress, quietly

LARGE = 1000  # positions, from which BLAS threads gain more than they wait

Warn = Callable[[str], None]


def fit_array(model: ArrayModel, dataset: Dataset | None, warn: Warn, progress: Progress = quietly) -> ArrayModel:
    if dataset is None:
        return model
    calibrated, problems = calibrate_array(model, dataset, progress)
    for message in (*dataset.warnings, *problems):
        warn(message)
    return calibrated


def fit_room(
    dataset: Dataset, config: Config, warn: Warn, progress: Progress = quietly, map_over: Map = parallel_map
) -> RoomReport:
    """The report holds the `model`. Every mistake in the dataset is given to `warn`, once."""
    for message in dataset.warnings:
        warn(message)
    config = with_devices_of(dataset, config)
    if not config.devices and is_compact(dataset, sorted({channel for pair in config.pairs or () for channel in pair})):
        warn(ADVICE)
    calibration, problems = calibrate(dataset, config, progress, map_over)
    for message in problems:
        warn(message)
    with blas_threads(1 if len(calibration.positions) < LARGE else None):
        report, left_out = without_spoilt_takes(calibration, config.hyperparameters(calibration))
        messages = *left_out, unlike_standing(report.model.calibration), *report.mistakes()
    for message in messages:
        if message and message not in problems:
            warn(message)
    return report


def without_spoilt_takes(
    calibration: Calibration, hyperparameters: Hyperparameters | None = None
) -> tuple[RoomReport, list[str]]:
    """The model of the takes that no mistake has spoilt, if the geometry then serves; and a warning for each mistake.

    Where too few takes would be left, all stay, and the report keeps naming the mistake.
    """
    whole = report_on(Model(calibration, hyperparameters))
    causes = [cause for cause in whole.causes if cause.rows]
    kept = np.setdiff1d(np.arange(len(calibration.positions)), [row for cause in causes for row in cause.rows])
    if causes and len(kept) >= MIN_POSITIONS and (rest := Model(calibration.keeping(kept))).microphones:
        return report_on(rest), [cause.warning for cause in causes]
    return whole, []
