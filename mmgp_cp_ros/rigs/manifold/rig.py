"""A room that the manifold process locates in. A surveyed room falls back on it for a window without delays."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import lru_cache

from numpy.typing import ArrayLike

from mmgp_cp_ros.conformal.p_values import DOUBTED, cusum
from mmgp_cp_ros.features.window import WindowFeatures
from mmgp_cp_ros.rigs.calibration import Calibration
from mmgp_cp_ros.rigs.health import Health
from mmgp_cp_ros.rigs.manifold.adaptive import AdaptiveRegressor
from mmgp_cp_ros.rigs.manifold.locator import ManifoldEvidence, ManifoldLocator
from mmgp_cp_ros.rigs.manifold.paper import PaperRegressor
from mmgp_cp_ros.rigs.manifold.regressor import Hyperparameters, Regressor
from mmgp_cp_ros.rigs.rig import Inputs, Rig, RigState
from mmgp_cp_ros.rigs.screening import Screening
from mmgp_cp_ros.tracking.belief import Belief

REGRESSORS: dict[str, type[Regressor]] = {"adaptive": AdaptiveRegressor, "paper": PaperRegressor}
KEPT = 4  # regressors for different sets of pairs that stay in memory


class RoomRig(Rig):
    """Microphones that stand in a room, with the labels of its calibration."""

    def __init__(self, calibration: Calibration) -> None:
        self.calibration, self.settings, self.labels = calibration, calibration.settings, calibration.positions
        self.axes = ("x", "y", "z")[: self.labels.shape[1]]
        self.height, self.frame_id = calibration.height, calibration.frame_id
        self.sound, self.devices = calibration.sound, calibration.devices

    @property
    def measured(self) -> Sequence[ArrayLike]:
        first = self.calibration.references.rtf[0]
        return self.calibration.positions, first.real, first.imag, *self.microphones.values()


class ManifoldRig(RoomRig):
    def __init__(self, calibration: Calibration, hyperparameters: Hyperparameters | None = None) -> None:
        """Without `hyperparameters`, they are tuned on the calibration."""
        super().__init__(calibration)
        self._method = REGRESSORS[self.settings.rtf_method]
        self.hyperparameters = hyperparameters or self._method.tune(calibration.references, self.labels, self.settings)
        self.pairs = tuple(range(len(self.settings.pairs)))
        self.regressor, self._of_subset = self._fitted(self.pairs), lru_cache(KEPT)(self._fitted)

    def start(self) -> "ManifoldState":
        return ManifoldState(self)

    def inputs(self, features: WindowFeatures, screening: Screening, health: Health, stale: str = "") -> Inputs:
        """`stale` says how the rig has changed since the calibration, beyond what `health` does."""
        pairs, locator = tuple(features.pairs[row] for row in screening.rows), None
        if screening.talking and pairs:
            locator = self.locator(
                pairs, (health.warning if health.faults or health.lost else "") or stale, health.is_doubted
            )
        is_unusable = len(screening.dropped) == len(self.pairs) and not screening.is_silent
        fault = "no microphone pair is usable" if screening.blind or is_unusable else ""
        return Inputs(screening, locator, health, (), self.describe(screening), screening.dropped, fault)

    def locator(self, pairs: tuple[int, ...], stale: str = "", is_doubted: bool = False) -> ManifoldLocator:
        return ManifoldLocator(self.regressor_of(pairs), pairs, self.settings, self.height, stale, is_doubted)

    def regressor_of(self, pairs: tuple[int, ...]) -> Regressor:
        """The calibration as these pairs alone heard it, so that its scores match a window that has only them."""
        return self.regressor if pairs == self.pairs else self._of_subset(pairs)

    def _fitted(self, pairs: tuple[int, ...]) -> Regressor:
        references = self.calibration.references.take((slice(None), list(pairs)))
        own = self.hyperparameters
        own = replace(own, kernel_widths=tuple(own.kernel_widths[pair] for pair in pairs if own.kernel_widths))
        return self._method(references, self.labels, own, self.settings)


class ManifoldState(RigState):
    """A slight change, such as a channel that is a sample late, shows only over several calls."""

    _misfit = 0.0

    @property
    def health(self) -> Health:
        return Health(is_doubted=self._misfit >= DOUBTED)

    def observe(self, utterances: Iterable[Belief]) -> None:
        for belief in utterances:
            evidence = belief.evidence
            if isinstance(evidence, ManifoldEvidence) and not (evidence.outlier and evidence.outlier.moving):
                self._misfit = cusum(self._misfit, evidence.scores.fit)
