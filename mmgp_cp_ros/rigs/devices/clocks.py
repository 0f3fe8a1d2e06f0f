"""What is believed of the clocks: a mixture over each device's offset, in metres of path, and its rate, in m/s.

Only differences between devices can be heard, so the state is kept against the first device.

Clocks run *free*, as in files from separate recorders, or are *held* together, as by a capture that follows each
device's count of samples. Held clocks have rates of exactly 0, and keep their offsets through any silence. Nobody says
which is so: both are hypotheses, and two calls tell them apart.
"""

from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from mmgp_cp_ros.rigs.devices.subarrays import wrapped
from mmgp_cp_ros.rigs.health import Clock
from mmgp_cp_ros.support.memo import remembered
from mmgp_cp_ros.support.mixture import Mixture, joined
from mmgp_cp_ros.support.numeric import FREEDOM, SOUND_SPEED, Floats, student

PPM = 1e-6 * SOUND_SPEED  # m/s
UNKNOWN = 100.0  # m: a standard deviation that is many times round the circle of lags
RATE = 60 * PPM  # the standard deviation among crystals
WANDER = PPM**2 / 120  # (m/s)² a second: a rate's random walk, which covers 1 ppm in two minutes
HELD = 0.5  # the probability that the clocks are held, at a start
JITTER, JITTER_TIME = 0.015, 60.0  # m and s, by which and in which the capture's hold on a clock varies
SLIP = 0.2  # m: the standard deviation of a slip, about ten samples
# The probability that since the last utterance one given device has slipped or restarted, or that all have.
SLIPS, RESTARTS, ALL_RESTART = 0.002, 0.001, 0.001
LET_GO = 0.002  # likewise, that clocks which seemed held are free
HYPOTHESES = 6
NEGLIGIBLE = 1e-4  # probability
LIKELY = 0.1  # of the likeliest hypothesis' probability
LOST = 2.0  # m of doubt, beyond which an offset is unknown


@dataclass(frozen=True, eq=False)
class ClockBelief:
    mixture: Mixture  # over (devices,) offsets and then (devices,) rates; the likeliest first
    time: float  # s
    period: float  # m round the circle of lags
    all_restart: float = ALL_RESTART

    @classmethod
    def unknown(cls, count: int, period: float) -> "ClockBelief":
        covariances = np.array([np.diag(np.repeat([UNKNOWN, rate], count) ** 2) for rate in (RATE, 0)])
        return cls(Mixture(np.array([1 - HELD, HELD]), np.zeros((2, 2 * count)), covariances), np.nan, period)

    @property
    def count(self) -> int:
        return int(self.mixture.means.shape[1] // 2)

    @property
    def is_known(self) -> bool:
        """Whether any sound has told of the clocks."""
        return bool(np.isfinite(self.time))

    def at(self, time: float) -> Mixture:
        """If nothing has slipped."""
        step, count = time - self.time if self.is_known else 0.0, self.count
        walk = WANDER * abs(step) * np.array([[step**2 / 3, step / 2], [step / 2, 1]])
        jitter = JITTER**2 * min(abs(step) / JITTER_TIME, 1) * np.diag([1, 0])
        noise = _in_blocks(np.where(_is_held(self.mixture)[:, None, None], jitter, walk), np.eye(count))
        ahead = self.mixture.transformed(np.eye(2 * count) + step * np.eye(2 * count, k=count), noise)
        # An offset that may have gone round the circle says nothing about its rate.
        is_round = _variances(self.mixture)[:, count:] * step**2 > (self.period / 4) ** 2
        lost = np.hstack([is_round * UNKNOWN**2, np.zeros(is_round.shape)])[:, None] * np.eye(2 * count)
        return replace(ahead, covariances=ahead.covariances + lost)

    def hypotheses(self, time: float, is_thorough: bool = True) -> Mixture:
        """With all that may have happened to the likeliest: a slip or a restart of each device, and a new start."""
        steady, count = self.at(time), self.count
        if not self.is_known:
            return steady
        jumps = [(SLIPS, SLIP), (RESTARTS, UNKNOWN)] if is_thorough else []
        best, events = steady.take([0]), []
        for probability, size in jumps:
            for own in np.eye(2 * count)[:count]:
                events.append(Mixture(np.array([probability]), best.means, best.covariances + size**2 * np.diag(own)))
        anew = ClockBelief.unknown(count, self.period).mixture
        events.append(replace(anew, weights=anew.weights * self.all_restart / (1 - self.all_restart)))
        if _is_held(steady).all():
            loose = self.mixture.take([0]).transformed(np.eye(2 * count), np.diag(np.repeat([0, PPM**2], count)))
            events.append(replace(replace(self, mixture=loose).at(time), weights=np.array([LET_GO])))
        return joined([steady, *events]).normalized()

    def restarted(self, devices: Collection[int]) -> "ClockBelief":
        """These devices' offsets are no longer known. Their crystals are the same."""
        lost = np.diag(np.isin(np.arange(2 * self.count), list(devices)) * UNKNOWN**2)
        return replace(self, mixture=replace(self.mixture, covariances=self.mixture.covariances + lost))

    def rates(self) -> tuple[Floats, float]:
        """(devices,) m/s, and the greatest standard deviation among them."""
        likely = self._likely(self.mixture)
        return likely.means[0, self.count :], float(np.sqrt(_variances(likely)[0, self.count :].max()))

    def report(self, time: float) -> tuple[Clock, ...]:
        likely = self._likely_at(time)
        offsets, rates = np.split(likely.means[0], 2)
        doubts = np.sqrt(_variances(likely)[0, : self.count])
        rows = wrapped(offsets, self.period), rates, np.where(doubts > LOST, np.inf, doubts)
        return tuple(Clock(*row) for row in (np.transpose(rows) / SOUND_SPEED).tolist())

    def doubt(self, time: float) -> float:
        """The standard deviation, in metres, of the median difference between two offsets; infinite if unknown.

        So one device that is unplugged or has restarted does not count as the loss of all.
        """
        covariance = self._likely_at(time).covariances[0, : self.count, : self.count]
        apart = (covariance.diagonal()[:, None] + covariance.diagonal() - 2 * covariance)[
            np.triu_indices(self.count, 1)
        ]
        doubt = float(np.sqrt(max(np.sort(apart)[(len(apart) - 1) // 2], 0)))
        return doubt if doubt < LOST else np.inf

    def after(self, posterior: Mixture, time: float) -> "ClockBelief":
        """From the clocks' part of an utterance's posterior."""
        count = self.count
        mixture = posterior.take(posterior.weights > NEGLIGIBLE * posterior.weights.max())
        mixture = mixture.transformed(_against_first(count))
        offsets = mixture.means[:, :count]
        likeliest = wrapped(offsets[mixture.weights.argmax()], self.period)
        offsets[:] = likeliest + wrapped(offsets - likeliest, self.period)
        kinds = (mixture.take(rows) for rows in (_is_held(mixture), ~_is_held(mixture)) if rows.any())
        mixture = joined([kind.reduced(HYPOTHESES, slice(1, count)) for kind in kinds]).normalized()
        kept = np.argsort(-mixture.weights)[: min(HYPOTHESES + 2, np.count_nonzero(mixture.weights > NEGLIGIBLE))]
        return ClockBelief(mixture.take(kept), time, self.period)

    @remembered
    def _likely_at(self, time: float) -> Mixture:
        return self._likely(self.at(time))

    def _likely(self, mixture: Mixture) -> Mixture:
        likely = mixture.take(mixture.weights >= LIKELY * mixture.weights[0])
        return likely.merged().transformed(_against_first(self.count))


def with_common_unknown(mixture: Mixture) -> Mixture:
    """A sound's own start is not known, and adds to every offset alike; and likewise for its drift."""
    count = mixture.means.shape[1] // 2
    common = _in_blocks(np.diag([UNKNOWN, 10 * RATE]) ** 2, np.ones((count, count)))
    return replace(mixture, covariances=mixture.covariances + common)


def with_drift(mixture: Mixture, device: int, drift: float, variance: float) -> Mixture:
    """After one measurement of a device's rate. One that is far off counts for less, as a Student error does."""
    column = mixture.means.shape[1] // 2 + device
    crosses, misses = mixture.covariances[:, column], drift - mixture.means[:, column]
    variances = crosses[:, column] + variance
    weights = mixture.weights * student(misses, np.sqrt(variances))
    excess = np.maximum((FREEDOM + misses**2 / variances) / (FREEDOM + 1), 1)
    return mixture.corrected(weights / weights.sum(), crosses, excess * variances, misses)


def _in_blocks(kinds: Floats, devices: Floats) -> Floats:
    """The Kronecker product of (..., 2, 2), over offset and rate, and (devices, devices)."""
    return (kinds[..., None, :, None] * devices[:, None]).reshape(*kinds.shape[:-2], 2 * len(devices), -1)


def _against_first(count: int) -> Floats:
    return _in_blocks(np.eye(2), np.eye(count) - np.eye(count)[0])


def _is_held(mixture: Mixture) -> NDArray[np.bool_]:
    return np.asarray(_variances(mixture)[:, mixture.means.shape[1] // 2 :].max(axis=1) < (0.001 * PPM) ** 2)


def _variances(mixture: Mixture) -> Floats:
    return mixture.covariances.diagonal(axis1=1, axis2=2).clip(min=0)
