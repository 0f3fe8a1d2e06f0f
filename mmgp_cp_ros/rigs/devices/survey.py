"""The survey of several devices: their subarrays from all the takes, and again without each."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import block_diag

from mmgp_cp_ros.features.settings import FeatureSettings
from mmgp_cp_ros.features.slices import Slice
from mmgp_cp_ros.rigs.devices.adjustment import Fit, Takes, adjust, match, system, with_own_errors
from mmgp_cp_ros.rigs.devices.clocks import PPM, RATE
from mmgp_cp_ros.rigs.devices.errors import Errors
from mmgp_cp_ros.rigs.devices.observation import Observer
from mmgp_cp_ros.rigs.devices.placing import FROM_NEAR, place
from mmgp_cp_ros.rigs.devices.subarrays import Placement, Subarray
from mmgp_cp_ros.rigs.wired.adjustment import HEIGHT_SPREAD, LABEL_ERROR, label_prior
from mmgp_cp_ros.rigs.wired.placing import signs_from
from mmgp_cp_ros.rigs.wired.survey import FOLDS
from mmgp_cp_ros.support.mixture import Mixture
from mmgp_cp_ros.support.numeric import Floats

ON_TIME = 0.5  # share of the takes in which a subarray must hear the direct sound when its clock says
TIMED = 0.1  # m: the most by which the other takes may leave a take's clocks in doubt, in the median
ROUNDS = 3  # of fitting the errors and the rig in turn


@dataclass(frozen=True, eq=False)
class TimedTake:
    row: int  # of the calibration's positions
    slices: tuple[Slice, ...]  # of its speech, in seconds from any fixed moment of its run
    scored: int  # how many of those, the first, make the call that is scored
    run: int  # takes with the same number share their clocks; -1 if that is not known


@dataclass(frozen=True, eq=False)
class DeviceSurvey:
    placement: Placement
    signs: Floats  # (subarrays,) -1 for one that inverts the sound
    errors: Errors
    heights: Floats  # (takes,) m, of the mouths
    agreement: Floats  # (subarrays,) the share of the takes in which its direct sound came on time
    doubts: Floats  # (subarrays,) m: the standard deviation of its place on the floor
    folds: tuple[Placement, ...]  # take i is not in fold i % len(folds)
    # Each take's clocks at its first slice's start, as the other takes show them. None without timing.
    clocks: Mixture | None


def survey_devices(
    takes: Sequence[TimedTake],
    labels: Floats,
    height: float,
    subarrays: tuple[Subarray, ...],
    settings: FeatureSettings,
) -> DeviceSurvey:
    """`labels` is (takes, 2 or 3), and `height` their common one or 0."""
    heard = _heard(takes, labels, height, Observer(settings, subarrays), settings)
    if (signs := signs_from(np.sum([one.polarities for one in heard.observations], axis=0))).min() < 0:
        heard = _heard(takes, labels, height, Observer(settings, subarrays, signs), settings)

    # Takes with no timing are tried as one run with steady clocks, and else each as a run of its own.
    is_untimed, devices = heard.runs < 0, len(settings.devices)
    fit = place(heard, subarrays, devices)
    if is_untimed.any():
        apart = replace(heard, runs=np.where(is_untimed, -1 - np.arange(len(takes)), heard.runs))
        if _agreement(replace(heard, is_used=is_untimed), fit).min() < ON_TIME:
            heard, fit = apart, place(apart, subarrays, devices)
    for _ in range(ROUNDS):
        fit = adjust(heard, with_own_errors(heard, fit), FROM_NEAR[-2:])

    folds, count = [], min(len(takes), FOLDS)
    clocks: dict[int, tuple[Floats, Floats]] = {}
    for fold in range(count):
        others = replace(heard, is_used=np.arange(len(takes)) % count != fold)
        own = adjust(others, fit, FROM_NEAR[-4:])
        folds.append(own.placement)
        clocks |= {row: _clocks(others, own, row, takes[row]) for row in range(fold, len(takes), count)}
    known = Mixture(np.ones(len(takes)), *map(np.array, zip(*(clocks[row] for row in range(len(takes))), strict=True)))
    is_timed = np.median(known.covariances[:, range(devices), range(devices)].max(axis=1)) < TIMED**2
    errors = replace(fit.errors, drift=_sway(heard, fit, known)) if is_timed else fit.errors
    covariance = np.linalg.inv(system(heard, fit, match(heard, fit, 0.0)).hessian)
    doubts = np.sqrt(covariance.diagonal()[: 6 * len(subarrays)].reshape(-1, 6)[:, :2].sum(axis=1))
    heights, agreement, timed = fit.talkers[:, 2], _agreement(heard, fit), known if is_timed else None
    return DeviceSurvey(fit.placement, signs, errors, heights, agreement, doubts, tuple(folds), timed)


def _heard(
    takes: Sequence[TimedTake], labels: Floats, height: float, observer: Observer, settings: FeatureSettings
) -> Takes:
    every, rates = range(len(settings.links)), np.zeros(len(observer.subarrays))
    observations = [observer.observe(take.slices, every, rates, 2 * RATE) for take in takes]
    anchors, precisions = label_prior(labels, height, HEIGHT_SPREAD / 2)
    runs = np.array([take.run for take in takes])
    times = np.array([one.time for one in observations]) * (runs >= 0)
    return Takes(observations, anchors, precisions, runs, times, observer.period, np.ones(len(takes), bool))


def _agreement(takes: Takes, fit: Fit) -> Floats:
    matched = match(takes, fit, 0.0)
    is_on_time = matched.is_direct & (np.abs(matched.misses[0]) < 3 * fit.errors.arrival)
    at_label = np.hypot(*(fit.talkers - takes.anchors)[:, :2].T) < 4 * LABEL_ERROR
    return np.asarray((is_on_time & at_label[:, None])[takes.is_used].mean(axis=0))


def _clocks(takes: Takes, fit: Fit, row: int, take: TimedTake) -> tuple[Floats, Floats]:
    """The mean and covariance of a left-out take's clocks, with the subarrays taken as known."""
    devices, known = fit.clock_delays.shape[1], 6 * len(fit.placement.subarrays) + 1
    hessian = system(takes, fit, match(takes, fit, 0.0)).hessian[known:, known:]
    own = len(hessian) - fit.clock_delays.size + row * devices + np.arange(devices)
    against = np.eye(devices) - np.eye(devices)[0]
    covariance = against @ np.linalg.solve(hessian, np.eye(len(hessian))[:, own])[own] @ against.T
    rates = _rates(takes, fit, row)
    offsets = against @ fit.clock_delays[row] + rates * (take.slices[0].start - takes.times[row])
    return np.append(offsets, rates), block_diag(covariance, PPM**2 * against @ against.T)


def _rates(takes: Takes, fit: Fit, row: int) -> Floats:
    """(devices,) m/s against the first: the slope between a take and the nearest other of its run."""
    gaps = np.where(takes.runs == takes.runs[row], takes.times - takes.times[row], 0)
    if not gaps.any():
        return np.zeros(fit.clock_delays.shape[1])
    other = int(np.where(gaps == 0, np.inf, np.abs(gaps)).argmin())
    slopes = (fit.clock_delays[other] - fit.clock_delays[row]) / gaps[other]
    return np.asarray(slopes - slopes[0])


def _sway(takes: Takes, fit: Fit, clocks: Mixture) -> float:
    """By how many m/s the clearer half of the drifts within single takes miss the clocks' rates."""
    owners: NDArray[np.intp] = fit.clock_delays.shape[1] + np.array([one.device for one in fit.placement.subarrays])
    weights = np.array([one.drift_weights for one in takes.observations])
    misses = np.array([one.drifts for one in takes.observations]) - clocks.means[:, owners]
    best = np.argsort(-weights, axis=1)[:, :2]
    apart = np.abs(np.diff(np.take_along_axis(misses, best, axis=1)))
    return max(float(np.median(apart)), PPM)  # the median of a difference is about each one's deviation
