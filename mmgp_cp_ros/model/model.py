"""A calibrated room: features in, an estimate with intervals and a status out."""

from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np

from mmgp_cp_ros.features.settings import FeatureSettings
from mmgp_cp_ros.features.window import Spectra, WindowFeatures, check_features
from mmgp_cp_ros.model.adaptive import AdaptiveRegressor
from mmgp_cp_ros.model.calibration import Calibration
from mmgp_cp_ros.model.conformal import Scores
from mmgp_cp_ros.model.decision import Estimate, Requirements, Status, shortage, too_wide, without_position
from mmgp_cp_ros.model.gp import Floats
from mmgp_cp_ros.model.paper import PaperRegressor
from mmgp_cp_ros.model.regressor import Hyperparameters, Regressor
from mmgp_cp_ros.model.screening import screen

REGRESSORS: dict[str, type[Regressor]] = {"adaptive": AdaptiveRegressor, "paper": PaperRegressor}
KEPT_SUBSETS = 4  # regressors for different sets of pairs that stay in memory
SLACK = 1e-9  # m added to each end, so that rounding never excludes a label that ties
_USUAL = Requirements()


@dataclass(frozen=True)
class Finding:
    """All that one window says, before any confidence is asked for."""

    scores: Scores | None
    status: Status  # OK here means only that the widths are left to decide
    reason: str
    dropped: dict[int, str] = field(default_factory=dict)
    moving: bool = False


class Model:
    """Without `hyperparameters`, they are chosen from the calibration."""

    def __init__(self, calibration: Calibration, hyperparameters: Hyperparameters | None = None) -> None:
        self.calibration = calibration
        self.settings: FeatureSettings = calibration.settings
        self.positions = calibration.positions
        self.height = calibration.height
        self.axes = ("x", "y", "z")[: self.positions.shape[1]]
        self._method = REGRESSORS[self.settings.method]
        self.hyperparameters = hyperparameters or self._method.tune(
            calibration.references, self.positions, self.settings
        )
        self._all_pairs = tuple(range(len(self.settings.pairs)))
        self._subset = lru_cache(KEPT_SUBSETS)(self._regressor_for)
        self.regressor = self._regressor_for(self._all_pairs)

    @property
    def region(self) -> Floats:
        """(axes, 2): the least and greatest calibrated coordinate, in metres."""
        return np.stack([self.positions.min(axis=0), self.positions.max(axis=0)], axis=1)

    def locate(self, features: WindowFeatures, requirements: Requirements | None = None) -> Estimate:
        """Pairs that are missing or broken are left out and named, and the intervals are valid for the rest."""
        return self.decide(self.examine(features), requirements or _USUAL)

    def examine(self, features: WindowFeatures) -> Finding:
        check_features(features, self.settings)
        screening = screen(features, self.settings)
        dropped, note = screening.dropped, screening.describe(self.settings)
        if screening.blind or (screening.talking and not screening.rows):
            return Finding(None, Status.FAULT, _join("no microphone pair is usable", note), dropped)
        if not screening.talking:
            return Finding(None, Status.NO_SIGNAL, _join("nobody is talking", note), dropped)
        pairs = tuple(features.pairs[row] for row in screening.rows)
        spectra = features if pairs == features.pairs else features.take(screening.rows)
        return self._examine(spectra, pairs, note, dropped)

    def examine_spectra(self, spectra: Spectra) -> Finding:
        """For a window that is known to hold a talker, on pairs that are all known to work."""
        return self._examine(spectra, self._all_pairs, "", {})

    def _examine(self, spectra: Spectra, pairs: tuple[int, ...], note: str, dropped: dict[int, str]) -> Finding:
        regressor = self.regressor if pairs == self._all_pairs else self._subset(pairs)
        with np.errstate(all="ignore"):
            scores, oddity = regressor.query(spectra)
            if not np.isfinite(scores.estimate.sum() + scores.offsets.sum() + scores.slopes.sum()):
                return Finding(None, Status.FAULT, _join("the features are out of range", note), dropped)
        if oddity is None:
            return Finding(scores, Status.OK, note, dropped)
        where = "" if oddity.row is None else f", most of all at {self.settings.pair_name(pairs[oddity.row])}"
        return Finding(scores, Status.UNFAMILIAR, _join(oddity.what + where, note), dropped, oddity.moving)

    def decide(self, finding: Finding, requirements: Requirements) -> Estimate:
        status, reason, scores = finding.status, finding.reason, finding.scores
        if scores is None:
            return without_position(status, reason, self.axes, requirements.confidence, finding.dropped)
        lower, upper = scores.interval(requirements.miss_rate(len(self.axes)))
        lower, upper = lower - SLACK, upper + SLACK
        if too_few := shortage(len(self.positions), len(self.axes), requirements):
            status, reason = Status.TOO_WIDE, _join(too_few, reason)
        elif status is Status.OK and (wide := too_wide(upper - lower, self.axes, requirements.max_width)):
            status, reason = Status.TOO_WIDE, _join(wide, reason)
        return Estimate(
            status,
            reason,
            requirements.confidence,
            self.axes,
            scores.estimate,
            lower,
            upper,
            finding.dropped,
            finding.moving,
        )

    def _regressor_for(self, pairs: tuple[int, ...]) -> Regressor:
        """The calibration as these pairs alone heard it, so that its scores match a window that has only them."""
        references = self.calibration.references.take((slice(None), list(pairs)))
        return self._method(references, self.positions, self.hyperparameters, self.settings)


def _join(*parts: str) -> str:
    return "; ".join(part for part in parts if part)
