"""What a robot's body and the array's mounting do to an azimuth, learned as a ship's compass is swung."""

import math
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from mmgp_cp_ros.conformal.confirmed import Confirmations
from mmgp_cp_ros.rigs.array.direction import Direction
from mmgp_cp_ros.rigs.array.poses import wrapped
from mmgp_cp_ros.support.numeric import FREEDOM, Floats, student

TERMS = 7  # a constant, and the cosine and sine of one, two and three times the heard azimuth
# Prior standard deviations. Of the several, the takes choose by their marginal likelihood.
TURNS = np.radians([0.01, 5.0, 90.0])  # of the constant
WAVES = np.radians([0.01, 2.0, 6.0])  # of the others
SPOT = 0.25  # m, of where the caller really stood
LEAST_TAKES = 3
MEMORY = 30  # confirmed calls
ROUNDS, REFITS = 12, 3  # of a fit from nothing, and of one that leaves out a take


@dataclass(frozen=True, eq=False)
class Swing:
    """A calibration's takes. The arrays have a row for each."""

    heard: Floats  # rad
    scales: Floats  # rad
    labels: Floats  # (takes, 2): the caller's place in the array's frame, m
    # (takes, 2, 2): how each label moves with the one spot that they were worked out from. 0 for a measured label.
    turned: Floats

    def without(self, take: int) -> "Swing":
        return Swing(*(np.delete(rows, take, axis=0) for rows in (self.heard, self.scales, self.labels, self.turned)))

    def errors(self, values: Floats) -> Floats:
        """Each label's azimuth less the corrected one. `values` are the deviation's, and then the spot's (2,) error."""
        x, y = (self.labels + self.turned @ values[TERMS:]).T
        return np.asarray(wrapped(np.arctan2(y, x) - self.heard - terms(self.heard) @ values[:TERMS]))


def corrected(direction: Direction, deviation: Floats) -> Direction:
    correction = float(terms(np.array(direction.azimuth)) @ deviation)
    azimuth = wrapped(direction.azimuth + correction)
    low, high = (end + azimuth - direction.azimuth for end in direction.alike)
    return replace(direction, azimuth=azimuth, alike=(low, high), correction=correction)


def terms(azimuths: Floats) -> Floats:
    """(..., TERMS)"""
    waves = azimuths[..., None] * np.arange(1, TERMS // 2 + 1)
    return np.concatenate([np.ones_like(waves[..., :1]), np.cos(waves), np.sin(waves)], axis=-1)


def fit_deviation(swing: Swing) -> tuple[Floats, Floats]:
    """The deviation's (TERMS,) coefficients; and the (takes,) errors, each by the fit that leaves out that take."""
    choices = (np.array([turn, *[wave] * (TERMS - 1), SPOT, SPOT]) for turn, wave in product(TURNS, WAVES))
    _, values, priors = max(((*_fit(swing, priors), priors) for priors in choices), key=lambda fit: fit[0])
    others = (_fit(swing.without(take), priors, values)[1] for take in range(len(swing.heard)))
    return values[:TERMS], np.array([swing.errors(fit)[take] for take, fit in enumerate(others)])


def learn_deviation(confirmations: Confirmations) -> tuple[Floats, Confirmations]:
    """What the latest confirmed calls add to the deviation; and the calls, each with its miss by the others' fit."""
    calls, rows, takes = list(confirmations.calls), [], []
    for row, one in enumerate(calls):
        if one.heading and one.bearing and one.bearing.miss:
            rows.append((row, one.bearing, one.bearing.miss))
            takes.append(
                (one.heading.heard, one.heading.true, one.heading.scale * math.hypot(1, one.bearing.miss.error))
            )
    if len(takes) < LEAST_TAKES:
        return np.zeros(TERMS), confirmations
    heard, true, scales = np.array(takes[-MEMORY:]).T
    labels = np.column_stack([np.cos(true), np.sin(true)])
    deviation, errors = fit_deviation(Swing(heard, scales, labels, np.zeros((len(heard), 2, 2))))
    for (row, bearing, miss), error in zip(rows[-MEMORY:], errors.tolist(), strict=True):
        calls[row] = replace(
            calls[row], bearing=replace(bearing, miss=replace(miss, distances=(abs(error) / miss.unit,)))
        )
    return deviation, Confirmations(calls, confirmations.count)


def _fit(swing: Swing, priors: Floats, start: Floats | None = None) -> tuple[float, Floats]:
    """The log marginal likelihood by Laplace's method, and the mode, by reweighted least squares."""
    basis, values = terms(swing.heard), np.zeros(len(priors)) if start is None else start.copy()
    if start is None and priors[0] > 1:
        values[0] = np.angle(np.exp(1j * swing.errors(values)).sum())
    for remaining in range(ROUNDS if start is None else REFITS, -1, -1):
        errors = swing.errors(values)
        x, y = (swing.labels + swing.turned @ values[TERMS:]).T
        across = np.column_stack([-y, x]) / (x**2 + y**2)[:, None]
        slopes = np.column_stack([basis, -np.einsum("ta,tab->tb", across, swing.turned)]) * priors
        weights = (FREEDOM + 1) / (FREEDOM * swing.scales**2 + errors**2)
        curvature = slopes.T @ (weights[:, None] * slopes) + np.eye(len(priors))
        if remaining:
            values += priors * np.linalg.solve(curvature, slopes.T @ (weights * errors) - values / priors)
    fit = np.log(student(errors, swing.scales)).sum() - np.square(values / priors).sum() / 2
    return float(fit - np.linalg.slogdet(curvature)[1] / 2), values
