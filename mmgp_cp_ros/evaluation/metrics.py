"""Coverage, width, error and help requests of estimates whose true positions are known."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mmgp_cp_ros.conformal.coverage import holds, slack_of
from mmgp_cp_ros.conformal.estimate import Bearing, Estimate, Status
from mmgp_cp_ros.defaults import WRONG_DISTANCE
from mmgp_cp_ros.rigs.array.poses import wrapped
from mmgp_cp_ros.support.numeric import Floats

Flags = NDArray[np.bool_]


@dataclass(frozen=True, eq=False)
class Outcomes:
    """A row for each window. Shares and means count every position once, however many windows it has."""

    truth: Floats  # (windows, axes), m
    position: Floats
    lower: Floats
    upper: Floats
    status: NDArray[np.int_]
    place: NDArray[np.int_]  # equal for the windows of one position
    slack: Floats | float = 0.0  # (windows, axes): what the labels' own error adds to each end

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

    @classmethod
    def of_bearings(cls, bearings: Sequence[Bearing], labels: Floats, place: ArrayLike) -> "Outcomes":
        """In radians, on one axis. `labels` are (n, 2) in the array's frame."""
        rows = [(one.azimuth, one.lower, one.upper) for one in bearings]
        azimuth, lower, upper = np.reshape(rows, (-1, 3)).T[..., None]
        truth = azimuth + wrapped(np.arctan2(labels[:, 1:], labels[:, :1]) - azimuth)
        status = np.array([one.status for one in bearings], int)
        return cls(truth, azimuth, lower, upper, status, np.asarray(place, int))

    def with_label_error(self, errors: Floats | float, miss_rate: float) -> "Outcomes":
        return replace(self, slack=slack_of(self.lower, self.upper, errors, miss_rate))

    def where(self, mask: Flags) -> "Outcomes":
        return replace(self, **{name: rows[mask] for name, rows in vars(self).items() if np.ndim(rows)})

    @property
    def located(self) -> "Outcomes":
        """The windows that have a position. Coverage is promised over these."""
        return self.where(~np.isin(self.status, (Status.NO_SIGNAL, Status.FAULT)))

    @property
    def position_count(self) -> int:
        return len(np.unique(self.place))

    @property
    def covered(self) -> Flags:
        return holds(self.lower, self.upper, self.truth, self.slack)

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
    def held(self) -> float:
        """The share of the OK results' intervals that hold the truth. NaN if none is OK."""
        trusted = self.where(self.ok)
        return float(trusted.mean(trusted.covered).mean())

    @property
    def wrong(self) -> float:
        """The share of the OK results with the truth over WRONG_DISTANCE outside the box. NaN if none is OK."""
        trusted = self.where(self.ok)
        nearest = trusted.truth.clip(trusted.lower - trusted.slack, trusted.upper + trusted.slack)
        beyond = np.linalg.norm(trusted.truth - nearest, axis=1)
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
    bearings: Outcomes | None = None  # where the rig is one array
