"""Utterances for the manifold process, which knows only whole windows."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from mmgp_cp_ros.conformal.full import Interval
from mmgp_cp_ros.features.window import SPECTRA, Spectra, WindowFeatures
from mmgp_cp_ros.model.model import Bounds, Finding, Hearing, Model
from mmgp_cp_ros.numeric import Floats

FOCUS = 4  # a window counts by this power of the share of it that the speech fills
SHORT_CALL = 0.3  # widths grow by this power of window / length, which keeps coverage at 0.6 s above the confidence
KEPT_POWER = 0.2  # at least, when the silence's noise is taken out


@dataclass(frozen=True, eq=False)
class Widened:
    bounds: Bounds
    factor: float

    @property
    def estimate(self) -> Floats:
        return self.bounds.estimate

    def interval(self, miss_rate: float) -> Interval:
        lower, upper = (self.estimate + self.factor * (end - self.estimate) for end in self.bounds.interval(miss_rate))
        return Interval(lower, upper)


@dataclass(frozen=True, eq=False)
class _Sums:
    """What adds up over windows."""

    cross: np.ndarray  # (pairs, bins)
    powers: np.ndarray  # (2, pairs, bins)

    @classmethod
    def of(cls, window: Spectra) -> "_Sums":
        second = np.square(np.abs(window.rtf)) * window.power / np.maximum(window.coherence, 1e-6)
        return cls(window.rtf * window.power.astype(float), np.array([window.power, second], float))


class ByManifold:
    """Adds up the windows of the speech that is going on, and takes out the noise of the silence within them."""

    def __init__(self, model: Model) -> None:
        self._model = model
        self._noise: WindowFeatures | None = None
        self._parts: list[tuple[float, WindowFeatures, Hearing]] = []

    def add_silence(self, features: WindowFeatures) -> None:
        self._noise = replace(features, slices=())

    def add(self, features: WindowFeatures, hearing: Hearing, share: float) -> None:
        """A window of which the speech fills `share`."""
        if share > 0 and hearing.screening.talking and hearing.screening.rows:
            self._parts.append((share, replace(features, slices=()), hearing))

    def forget(self) -> None:
        self._parts = []

    def finish(self) -> Finding | None:
        """The finding for all the windows that were added; None if none held a talker."""
        parts, self._parts = self._parts, []
        if not parts:
            return None
        fullest, best, hearing = max(parts, key=lambda part: part[0])
        alike = [part for part in parts if part[1].pairs == best.pairs and part[2].dropped == hearing.dropped]
        shares = np.array([share for share, _, _ in alike])
        weights = shares**FOCUS / np.sum(shares**FOCUS)
        with np.errstate(all="ignore"):
            sums = [_Sums.of(window) for _, window, _ in alike]
            cross = np.tensordot(weights, [one.cross for one in sums], 1)
            powers = np.tensordot(weights, [one.powers for one in sums], 1)
            if self._noise is not None and self._noise.pairs == best.pairs:
                noise = _Sums.of(self._noise)
                part = np.fmin(1 - weights @ shares, (1 - KEPT_POWER) * (powers / noise.powers).min(axis=0))
                cross, powers = cross - part * noise.cross, powers - part * noise.powers
            merged = {
                name: np.tensordot(weights, [getattr(one, name) for _, one, _ in alike], 1)
                for name in ("change", "onset")
            }
            coherence = np.minimum(np.square(np.abs(cross)) / powers.prod(axis=0), 1)
            merged.update(rtf=cross / powers[0], power=powers[0], coherence=coherence)
            arrays: dict[str, Any] = {name: merged[name].astype(getattr(best, name).dtype) for name in SPECTRA}
        finding = self._model.examine_heard(replace(best, **arrays), hearing)
        if finding.scores is None:
            return None
        return replace(finding, scores=Widened(finding.scores, fullest**-SHORT_CALL))
