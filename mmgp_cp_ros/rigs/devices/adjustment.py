"""Fit the subarrays, the talkers and the clocks to labelled takes, by robust Gauss-Newton steps.

The unknowns are six for each subarray, the slowness, each take's place, and each device's clock delay in each take. The
last have a Gaussian process for a prior: within one run, an offset, a rate and a slow wander.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import block_diag

from mmgp_cp_ros.rigs.devices.clocks import RATE, WANDER
from mmgp_cp_ros.rigs.devices.errors import Choices, Errors, bearing_density, choices
from mmgp_cp_ros.rigs.devices.observation import Observation
from mmgp_cp_ros.rigs.devices.subarrays import Placement, wrapped
from mmgp_cp_ros.rigs.wired.adjustment import LONGEST_STEP, MICROPHONE_SPREAD, OUTLIER, SLOWNESS
from mmgp_cp_ros.support.numeric import FREEDOM, Floats, student

FREE = 30.0  # m or rad: the standard deviation of what has no prior
TILT = 0.1  # rad, of an array that was laid flat
PAIR_RISE = 0.03  # m, of half a pair. Mouths at one level hardly show it, and a loose one absorbs other errors.
JITTER = 0.001  # m
TYPICAL_RANGE = 3.0  # m; turns the blur of a range into that of a bearing
_STEP = 1e-5  # of a finite difference


@dataclass(frozen=True, eq=False)
class Takes:
    observations: Sequence[Observation]
    anchors: Floats  # (takes, 3); see wired.adjustment.Sounds
    precisions: Floats
    runs: NDArray[np.intp]  # (takes,) those with the same number share their clocks
    times: Floats  # (takes,) s
    period: float  # m
    is_used: NDArray[np.bool_]  # (takes,) the others only have their clocks predicted

    def clock_precision(self, devices: int) -> Floats:
        """Of the (takes x devices) clock delays. All of one take also share its unknown start."""
        is_same = self.runs[:, None] == self.runs
        times = self.times - np.where(is_same, self.times, np.inf).min(axis=1)
        first, last = np.minimum.outer(times, times), np.maximum.outer(times, times)
        kernel = FREE**2 + RATE**2 * first * last + WANDER * first**2 * (3 * last - first) / 6
        common = np.full((devices, devices), 1 / devices)
        return np.kron(np.linalg.inv(is_same * kernel + JITTER**2 * np.eye(len(times))), np.eye(devices) - common) + (
            np.kron(np.eye(len(times)), common) / FREE**2
        )


@dataclass(frozen=True, eq=False)
class Fit:
    placement: Placement
    talkers: Floats  # (takes, 3), m
    clock_delays: Floats  # (takes, devices), m
    errors: Errors


class Residuals(NamedTuple):
    """(2, takes, subarrays), for the arrival and then the bearing of each subarray's likeliest choice."""

    misses: Floats
    weights: Floats  # one over the variance, less for an outlier
    is_direct: NDArray[np.bool_]  # (takes, subarrays): that choice is one of the arrivals
    log_likelihoods: Floats  # (takes, subarrays)


class NormalEquations(NamedTuple):
    """The normal equations of one step."""

    slopes: Floats  # (2 x takes x subarrays, unknowns)
    hessian: Floats
    gradient: Floats
    strain: float  # minus the logarithm of the priors


def match(takes: Takes, fit: Fit, blur: float) -> Residuals:
    """`blur` is by how many metres the fit may still be off."""
    placement = fit.placement
    own = Choices(
        *map(np.array, zip(*(choices(one, placement, fit.errors) for one in takes.observations), strict=True))
    )
    ranges, bearings = placement.predicted(fit.talkers)
    expected = ranges + fit.clock_delays[:, [one.device for one in placement.subarrays]]
    misses = np.array(
        [wrapped(own.arrivals - expected[..., None], takes.period), placement.misses(own.bearings, bearings)]
    )
    turn = blur / TYPICAL_RANGE * np.where(placement.hears_azimuth[:, None], 1, own.spans / 2)
    scales = np.array([np.sqrt(own.variances + blur**2), np.hypot(own.scales, turn)])
    is_heard = np.array([own.has_arrival, own.has_bearing]) & takes.is_used[:, None]
    densities = np.array([student(misses[0], scales[0]), bearing_density(misses[1], scales[1], own.spans)])
    likelihoods = own.weights * np.where(is_heard[..., None], densities, 1).prod(axis=0)
    best = likelihoods.argmax(axis=2)
    miss, scale = (np.take_along_axis(one, best[None, ..., None], axis=3)[..., 0] for one in (misses, scales))
    weights = is_heard * (FREEDOM + 1) / (FREEDOM * scale**2 + miss**2)
    return Residuals(miss, weights, is_heard[0] & (best < likelihoods.shape[2] - 1), np.log(likelihoods.sum(axis=2)))


def log_posterior(takes: Takes, fit: Fit, blur: float) -> float:
    matched = match(takes, fit, blur)
    return float(matched.log_likelihoods.sum()) - system(takes, fit, matched).strain


def adjust(takes: Takes, fit: Fit, blurs: Iterable[float]) -> Fit:
    """One step for each of `blurs`."""
    for blur in blurs:
        own = system(takes, fit, match(takes, fit, blur))
        count, clock_delays = 6 * len(fit.placement.subarrays), fit.clock_delays.size
        damping = (np.arange(len(own.gradient)) < count) / (0.3 + blur) ** 2
        step = np.linalg.solve(own.hessian + np.diag(damping), own.gradient)
        step /= max(np.abs(step[:-clock_delays]).max() / LONGEST_STEP, 1)
        poses, slower, places, later = np.split(step, [count, count + 1, len(step) - clock_delays])
        placement = fit.placement.moved(poses.reshape(-1, 6), float(slower[0]))
        talkers = fit.talkers + places.reshape(-1, 3)
        fit = Fit(placement, talkers, fit.clock_delays + later.reshape(fit.clock_delays.shape), fit.errors)
    return fit


def system(takes: Takes, fit: Fit, matched: Residuals) -> NormalEquations:
    slopes = _slopes(fit)
    placement, off = fit.placement, fit.talkers - takes.anchors
    is_pair = np.array([[one.shape is None] for one in placement.subarrays])
    spreads = np.hstack(
        [
            np.broadcast_to(MICROPHONE_SPREAD, placement.centres.shape),
            np.where(is_pair, [FREE, FREE, PAIR_RISE], [FREE, TILT, TILT]),
        ]
    )
    strays = np.hstack([placement.centres - np.median(takes.anchors, axis=0), placement.attitudes])
    strains = np.square(off / OUTLIER) * takes.precisions  # labels have heavy tails
    precisions = np.concatenate([spreads.ravel() ** -2.0, [SLOWNESS**-2], (takes.precisions / (1 + strains)).ravel()])
    prior = block_diag(np.diag(precisions), takes.clock_precision(fit.clock_delays.shape[1]))
    values = np.concatenate([strays.ravel(), [placement.slowness - 1], off.ravel(), fit.clock_delays.ravel()])
    weighted, pulls = slopes.T * matched.weights.ravel(), prior @ values
    gaussian = values @ pulls - OUTLIER**2 * (strains / (1 + strains)).sum()
    strain = float(gaussian + OUTLIER**2 * np.log1p(strains).sum()) / 2
    return NormalEquations(slopes, weighted @ slopes + prior, weighted @ matched.misses.ravel() - pulls, strain)


def with_own_errors(takes: Takes, fit: Fit) -> Fit:
    """The errors that the misses show, once those that the fit has absorbed are allowed for. They never shrink."""
    matched = match(takes, fit, 0.0)
    own = system(takes, fit, matched)
    leverages = np.einsum("ij,ji->i", own.slopes, np.linalg.solve(own.hessian, own.slopes.T)) * matched.weights.ravel()
    is_counted = np.array([matched.is_direct, matched.weights[1] > 0])
    freedoms = ((1 - leverages.reshape(matched.weights.shape)) * is_counted).sum(axis=(1, 2))
    ratios = np.sqrt(((matched.weights * matched.misses**2 * is_counted).sum(axis=(1, 2)) + 2) / (freedoms + 2))
    least = Errors()
    arrival, bearing = np.maximum(ratios * [fit.errors.arrival, fit.errors.bearing], [least.arrival, least.bearing])
    return replace(fit, errors=replace(fit.errors, arrival=float(arrival), bearing=float(bearing)))


def _slopes(fit: Fit) -> Floats:
    """An observation depends on one take and one subarray, so each finite difference moves all of them at once."""
    placement, (count, devices), subarrays = fit.placement, fit.clock_delays.shape, len(fit.placement.subarrays)
    ranges, bearings = placement.predicted(fit.talkers)

    def slope(step: Floats) -> Floats:
        moved = placement.moved(step[:6], float(step[6])).predicted(fit.talkers + step[7:])
        return np.array([moved[0] - ranges, placement.misses(moved[1][..., None], bearings)[..., 0]]) / _STEP

    own = np.stack([slope(step) for step in _STEP * np.eye(10)], axis=3)
    by_subarray = np.einsum("ktsu,sz->ktszu", own[..., :6], np.eye(subarrays))
    by_take = np.einsum("ktsu,tz->ktszu", own[..., 7:], np.eye(count))
    owners = np.eye(devices)[[one.device for one in placement.subarrays]]
    by_clock = np.einsum("k,tz,sd->ktszd", [1.0, 0.0], np.eye(count), owners)
    return np.hstack(
        [part.reshape(2 * count * subarrays, -1) for part in (by_subarray, own[..., 6], by_take, by_clock)]
    )
