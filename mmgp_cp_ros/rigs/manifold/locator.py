"""Evidence from the RTFs, by the manifold process. It knows only whole windows."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from mmgp_cp_ros.conformal.full import full_bounds
from mmgp_cp_ros.conformal.intervals import Bounds
from mmgp_cp_ros.features.settings import FeatureSettings
from mmgp_cp_ros.features.window import Spectra, WindowFeatures
from mmgp_cp_ros.rigs.evidence import CERTAIN, NOWHERE, Evidence, Locator, Outlier, Sound
from mmgp_cp_ros.rigs.manifold.regressor import Regressor, Scores
from mmgp_cp_ros.support.numeric import Floats

FOCUS = 4  # a window counts by this power of the share of it that the speech fills
KEPT_POWER = 0.2  # at least, when the silence's noise is taken out
DOUBTED_WIDTH = 3.0  # times that of a sound that fits well: the least, while the latest calls suggest a change


@dataclass(frozen=True, eq=False)
class ManifoldEvidence(Evidence):
    scores: Scores  # not finite where the features are out of range
    filled: float  # the most of any window that the speech filled
    is_plain: bool  # its intervals are the paper's
    is_doubted: bool  # as in Health

    @property
    def heights(self) -> Floats:
        return self.scores.estimate[2:]

    @property
    def standing(self) -> float:
        """It cannot follow a walker, so its own test must find one unfamiliar."""
        return np.inf

    def bounds(self, miss_rate: float) -> Bounds | None:
        scores = self.scores
        if self.is_doubted:
            scores = replace(scores, misfits=scores.misfits * max(DOUBTED_WIDTH / np.max(scores.misfits), 1))
        return full_bounds(scores, miss_rate, self.filled, self.is_plain)


@dataclass(frozen=True, eq=False)
class ManifoldLocator(Locator):
    regressor: Regressor
    pairs: tuple[int, ...]  # that it was made for
    settings: FeatureSettings
    height: float  # m, where the labels have none
    stale: str = ""  # how the rig has changed since the calibration. The process cannot notice that, or allow for it.
    is_doubted: bool = False  # as in Health
    needs = 0.85

    def evidence(self, sound: Sound, without: Floats = NOWHERE) -> ManifoldEvidence | None:
        parts = [(share, own) for share, window in sound.windows if (own := self._own(window)) is not None]
        if not parts:
            return None
        shares, windows = np.array([share for share, _ in parts]), [window for _, window in parts]
        is_whole = shares.tolist() == [1]
        return self.of(windows[0] if is_whole else _merged(windows, shares, self._own(sound.silence)), shares.max())

    def of(self, spectra: Spectra, filled: float = 1.0) -> ManifoldEvidence:
        with np.errstate(all="ignore"):
            scores, unlike = self.regressor.query(spectra)
            typical_errors = np.sqrt(np.square(scores.offsets).mean(axis=1))
        outlier = None
        if self.stale:
            outlier = Outlier(self.stale)
        elif unlike is not None:
            where = "" if unlike.row is None else f", most of all at {self.settings.pair_name(self.pairs[unlike.row])}"
            outlier = Outlier(unlike.what + where, unlike.moving)
        place, spread = np.append(scores.estimate, self.height)[:3], np.append(typical_errors, 0.0)[:3]
        odds, is_plain = CERTAIN * (outlier is None), self.settings.rtf_method == "paper"
        return ManifoldEvidence(
            place[None], spread[None], odds, outlier, scores, float(filled), is_plain, self.is_doubted
        )

    def _own(self, window: WindowFeatures | None) -> Spectra | None:
        if window is None or not set(self.pairs) <= set(window.pairs):
            return None
        return window if window.pairs == self.pairs else window.take([window.pairs.index(one) for one in self.pairs])


def _merged(windows: list[Spectra], shares: Floats, silence: Spectra | None) -> Spectra:
    """The windows' spectra added up, less the noise of the silence within them."""
    weights = shares**FOCUS / np.sum(shares**FOCUS)
    with np.errstate(all="ignore"):
        cross = np.tensordot(weights, [_cross(window) for window in windows], 1)
        powers = np.tensordot(weights, [_powers(window) for window in windows], 1)
        if silence is not None:
            noise = _powers(silence)
            part = np.fmin(1 - weights @ shares, (1 - KEPT_POWER) * (powers / noise).min(axis=0))
            cross, powers = cross - part * _cross(silence), powers - part * noise
        return Spectra(
            rtf=(cross / powers[0]).astype(np.complex64),
            coherence=np.minimum(np.square(np.abs(cross)) / powers.prod(axis=0), 1).astype(np.float32),
            power=powers[0].astype(np.float32),
            change=np.tensordot(weights, [window.change for window in windows], 1).astype(np.complex64),
            onset=np.tensordot(weights, [window.onset for window in windows], 1).astype(np.complex64),
        )


def _cross(window: Spectra) -> NDArray[np.complex128]:
    return np.asarray(window.rtf * window.power.astype(float))


def _powers(window: Spectra) -> Floats:
    """(2, pairs, bins) of each pair's first and second microphone."""
    second = np.square(np.abs(window.rtf)) * window.power / np.maximum(window.coherence, 1e-6)
    return np.array([window.power, second], float)
