"""Coverage, width, error and help requests of estimates whose true positions are known."""

from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import betaincinv

from mmgp_cp_ros.conformal.estimate import Estimate, Status
from mmgp_cp_ros.defaults import WRONG_DISTANCE
from mmgp_cp_ros.support.numeric import Floats

Flags = NDArray[np.bool_]

GROSS = 0.3  # m; a planner that is told OK this far from the talker goes to the wrong place


@dataclass(frozen=True, eq=False)
class Outcomes:
    """A row for each window. Shares and means count every position once, however many windows it has."""

    truth: Floats  # (windows, axes), m
    position: Floats
    lower: Floats
    upper: Floats
    status: NDArray[np.int_]
    place: NDArray[np.int_]  # equal for the windows of one position

    @classmethod
    def of(cls, estimates: Sequence[Estimate], truth: ArrayLike, place: ArrayLike | None = None) -> "Outcomes":
        truths = np.asarray(truth, float)
        return cls(
            truths,
            np.array([estimate.position for estimate in estimates]).reshape(truths.shape),
            np.array([estimate.lower for estimate in estimates]).reshape(truths.shape),
            np.array([estimate.upper for estimate in estimates]).reshape(truths.shape),
            np.array([estimate.status for estimate in estimates], int),
            np.arange(len(estimates)) if place is None else np.asarray(place, int),
        )

    def where(self, mask: Flags) -> "Outcomes":
        return Outcomes(*(getattr(self, field.name)[mask] for field in fields(self)))

    @property
    def located(self) -> "Outcomes":
        """The windows that have a position. Coverage is promised over these."""
        return self.where(~np.isin(self.status, (Status.NO_SIGNAL, Status.FAULT)))

    @property
    def position_count(self) -> int:
        return len(np.unique(self.place))

    @property
    def covered(self) -> Flags:
        return (self.lower <= self.truth) & (self.truth <= self.upper)

    @property
    def boxed(self) -> Flags:
        """(windows,) whether every axis is covered."""
        return np.asarray(self.covered.all(axis=1))

    @property
    def widths(self) -> Floats:
        return self.upper - self.lower

    @property
    def errors(self) -> Floats:
        """(windows,) distances from the true position."""
        return np.asarray(np.linalg.norm(self.position - self.truth, axis=1))

    @property
    def ok(self) -> Flags:
        return np.asarray(self.status == Status.OK)

    @property
    def gross(self) -> Flags:
        return np.asarray(self.ok & (self.errors > GROSS))

    @property
    def held(self) -> float:
        """The share of the OK results' intervals that hold the truth. NaN if none is OK."""
        trusted = self.where(self.ok)
        return float(trusted.mean(trusted.covered).mean())

    @property
    def wrong(self) -> float:
        """The share of the OK results with the truth over WRONG_DISTANCE outside the box. NaN if none is OK."""
        trusted = self.where(self.ok)
        beyond = np.linalg.norm(trusted.truth - trusted.truth.clip(trusted.lower, trusted.upper), axis=1)
        return float(trusted.mean(beyond > WRONG_DISTANCE))

    @property
    def asks_for_help(self) -> Flags:
        return ~np.isin(self.status, (Status.OK, Status.NO_SIGNAL))

    def mean(self, values: Floats | Flags) -> Floats:
        """Over windows, the first axis. NaN if there are none."""
        if not len(values):
            return np.full(values.shape[1:], np.nan)
        return np.asarray(np.average(values, axis=0, weights=self._weights()))

    def bounded_mean(self, widths: Floats) -> float:
        """The mean of those of the (windows,) `widths` that are finite."""
        bounded = np.isfinite(widths)
        return float(self.where(bounded).mean(widths[bounded]))

    def quantile(self, values: Floats, share: float) -> float:
        """One of the values, never an interpolation, so infinite ones do no harm. NaN if there are none."""
        if not len(values):
            return float("nan")
        order = np.argsort(values)
        cumulative = np.cumsum(self._weights()[order])
        return float(values[order[np.searchsorted(cumulative, share * cumulative[-1] * (1 - 1e-12))]])

    def help_share(self, max_width: float) -> float:
        """Of the windows that are not silent, the share that would ask for help with this `max_width`."""
        heard = self.where(self.status != Status.NO_SIGNAL)
        widest = heard.widths.max(axis=1)
        asks = np.isin(heard.status, (Status.UNFAMILIAR, Status.FAULT)) | (widest > max_width) | np.isinf(widest)
        return float(heard.mean(asks))

    def _weights(self) -> Floats:
        _, inverse, counts = np.unique(self.place, return_inverse=True, return_counts=True)
        return np.asarray(1 / counts[inverse])


@dataclass(frozen=True, eq=False)
class Spoken:
    """The utterances of an evaluation."""

    outcomes: Outcomes  # a row for each
    interrupted: Flags  # (utterances,) whether any window of it asked for help
    unheard: int  # recordings that gave none


def coverage_interval(coverage: float, position_count: int, level: float = 0.95) -> tuple[float, float]:
    """Clopper-Pearson interval with the position as the unit, since windows of one position err together."""
    hits = coverage * position_count
    misses, tail = position_count - hits, (1 - level) / 2
    low = betaincinv(hits, misses + 1, tail) if hits > 1e-9 else 0.0
    high = betaincinv(hits + 1, misses, 1 - tail) if misses > 1e-9 else 1.0
    return float(low), float(high)
