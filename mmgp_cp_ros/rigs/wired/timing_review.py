"""Test whether a rig is on one clock, at the rate that it says, against the latest utterances.

These faults touch many links at once, so a few utterances show them, and those need have no clear place.
"""

from collections import deque
from collections.abc import Callable, Generator
from dataclasses import dataclass, replace
from functools import reduce
from itertools import combinations

import numpy as np

from mmgp_cp_ros.rigs.health import SECOND_CLOCK, Health
from mmgp_cp_ros.rigs.wired import retiming
from mmgp_cp_ros.rigs.wired.adjustment import Layout, Sounds, match, offered_by
from mmgp_cp_ros.rigs.wired.gcc import Gcc, Peaks
from mmgp_cp_ros.rigs.wired.geometry import CLUSTER, Ends, Geometry
from mmgp_cp_ros.rigs.wired.retiming import AIRS, CHANCE, FACTORS, WELL, Fits
from mmgp_cp_ros.rigs.wired.review import GONE, NOTICEABLE, Review
from mmgp_cp_ros.rigs.wired.search import Search
from mmgp_cp_ros.support.numeric import SOUND_SPEED, Floats

KEPT = 12  # the latest utterances
LEAST_GAIN = 3.0  # of log posterior, in all the utterances
AT_ALL = 0.4  # share of the highest peaks that a timing must explain to be named; see WELL
NEAR = 0.1  # a rate that is this close to its label can explain an utterance well by chance
NEARLY_ALL = 0.85  # of the utterances gain by the true rate. Where microphones have moved inwards, only some do.
SPLITS = 4  # those that gain the most are fitted with a line
ON_LINE = 0.6  # of a split's gain, which the line must keep. That of a moved microphone does not follow the time.
LEAD = 1.5  # of log posterior, by which the split that is named must beat the others
FASTEST = 300e-6 * SOUND_SPEED  # m/s; crystals differ by 100 parts in a million at most
MISLABELLED = "the sample rate is mislabelled, now or in the calibration: {}; set the true rate"
UNKNOWNS = 3  # of a second clock: its offset, its rate, and its channels


@dataclass(frozen=True, eq=False)
class TimedSound:
    time: float  # s
    gcc: Gcc  # on the survey's links
    peaks: Peaks
    place: Floats  # (3,) m, the likeliest


@dataclass(frozen=True, eq=False)
class _Tried:
    time: float
    sound: Sounds
    place: Floats  # with the timing as declared
    offered: float  # the log posterior if every link met its highest peak
    by_air: Floats  # log posteriors, with the timing as declared
    by_factor: Floats  # NaN where a factor was not worth trying
    by_split: Fits


@dataclass(frozen=True, eq=False)
class _Line:
    """A second clock, whose offset changes at one rate."""

    row: int  # of its split
    fits: Fits  # a row for each utterance
    kept: float  # the share that it has of what an offset for each utterance would gain; 0 if no clock is so fast

    @property
    def log_posterior(self) -> float:
        return float(self.fits.log_posteriors.sum()) - UNKNOWNS


class TimingReview:
    def __init__(
        self, review: Review, ends: Ends, search: Callable[[], Search], height: float, tolerance: float
    ) -> None:
        self._review, self._ends, self._search = review, ends, search
        self._height, self._scale = height, review.scale
        self._reach = 2 * NOTICEABLE + tolerance  # m by which an offset may miss its line
        self._splits = retiming.splits_of(review.geometry, np.unique(ends))
        self._crossing = retiming.crossings(self._splits, ends)
        self._tried: deque[_Tried] = deque(maxlen=KEPT)
        self._factor: int | None = None  # into FACTORS, of the mislabel that has been accepted
        self._row: int | None = None  # of the split that has been accepted
        self.fits_rate = False  # an utterance fitted the declared rate well, and none since has fitted another
        self.is_doubted = False  # another timing explains the utterances better, if not clearly enough to be named

    def hear(self, utterance: TimedSound, air: float) -> Generator[None, None, Health]:
        """Yields after each few milliseconds of work, and returns what all the latest utterances show."""
        geometry = self._review.geometry.in_air(air)
        self._tried.append((yield from self._try(utterance, geometry)))
        sounds = reduce(Sounds.joined, (one.sound for one in self._tried))
        declared = Layout(geometry, np.array([one.place for one in self._tried]))
        lines = yield from self._lines(sounds, declared)
        drifting, scaled = lines[0].log_posterior if lines else 0.0, float(self._by_factor.sum(axis=0).max())
        self.is_doubted = max(drifting, scaled) > float(self._log_posteriors.sum()) + LEAST_GAIN
        self._factor = yield from self._mislabel(drifting, sounds, declared)
        if self._factor is not None:
            return Health(lost=MISLABELLED.format(retiming.mislabel(FACTORS[self._factor])))
        self._row = yield from self._split(lines, sounds, declared)
        return Health({} if self._row is None else dict.fromkeys(self._splits[self._row], SECOND_CLOCK))

    def _try(self, heard: TimedSound, geometry: Geometry) -> Generator[None, None, _Tried]:
        sound = Sounds.unlabelled(Peaks.stacked([heard.peaks]), self._ends, heard.place[None], self._height)
        scale, search = self._scale, self._search()
        by_split = yield from retiming.offset(sound, geometry, heard.place, self._crossing, scale)
        # A split may only have led to a better place, which one clock deserves too.
        starts = np.repeat([heard.place, by_split.places[by_split.log_posteriors.argmax()]], len(AIRS), axis=0)
        declared = retiming.scaled(sound, search.geometry, starts, np.tile(AIRS, 2), scale)
        place, by_air = (
            declared.places[declared.log_posteriors.argmax()],
            declared.log_posteriors.reshape(2, -1).max(axis=0),
        )
        offered, by_factor = float(offered_by(sound, geometry).sum()), np.full(len(FACTORS), np.nan)
        is_doubted = by_air.max() < WELL * offered or self._factor is not None
        if is_doubted or not self.fits_rate:
            worth = (np.abs(FACTORS - 1) < NEAR) | is_doubted
            by_factor[worth] = yield from retiming.mislabelled(sound, heard.gcc, search, FACTORS[worth], scale)
            self.fits_rate = bool(by_air.max() > by_factor[worth].max()) and (self.fits_rate or not is_doubted)
        return _Tried(heard.time, sound, place, offered, by_air, by_factor, by_split)

    @property
    def _log_posteriors(self) -> Floats:
        """Of each utterance with the timing as declared, in the air that suits them all."""
        log_posteriors = np.array([one.by_air for one in self._tried])
        return np.asarray(log_posteriors[:, log_posteriors.sum(axis=0).argmax()])

    @property
    def _by_factor(self) -> Floats:
        """(utterances, factors). One that was not tried gets half, which is about what a wrong timing explains."""
        tried = np.array([one.by_factor for one in self._tried])
        return np.where(np.isnan(tried), self._log_posteriors[:, None] / 2, tried)

    def _is_clear(self, log_posteriors: Floats, fitted: int) -> bool:
        """Of each utterance. So many can be `fitted` by chance, so they count for no more than the next."""
        gains, chance = log_posteriors - self._log_posteriors, max(CHANCE * self._log_posteriors.sum(), LEAST_GAIN)
        fits = log_posteriors.sum() > AT_ALL * sum(one.offered for one in self._tried)
        return fits and len(gains) > fitted and np.minimum(gains, np.sort(gains)[-1 - fitted]).sum() > chance

    def _mislabel(self, rival: float, sounds: Sounds, declared: Layout) -> Generator[None, None, int | None]:
        log_posteriors = self._by_factor
        best = int(log_posteriors.sum(axis=0).argmax())
        if log_posteriors[:, best].sum() <= max(rival, self._log_posteriors.sum()):
            return None
        if self._factor is not None:
            return best
        if (
            not self._is_clear(log_posteriors[:, best], fitted=1)
            or np.mean(log_posteriors[:, best] > self._log_posteriors) < NEARLY_ALL
        ):
            return None
        changed = yield from self._review.best_change(sounds, declared, np.unique(self._ends).tolist())
        return best if log_posteriors[:, best].sum() > changed else None

    def _lines(self, sounds: Sounds, declared: Layout) -> Generator[None, None, list[_Line]]:
        """Of the most promising splits, the best first."""
        log_posteriors = np.maximum([one.by_split.log_posteriors for one in self._tried], self._log_posteriors[:, None])
        rows = np.argsort(-log_posteriors.sum(axis=0), kind="stable")[:SPLITS].tolist()
        if not rows or not self._is_clear(log_posteriors[:, rows[0]], fitted=UNKNOWNS):
            return []
        lines = []
        for row in dict.fromkeys(rows if self._row is None else [*rows, self._row]):
            yield
            lines.append(self._line(sounds, declared, row, log_posteriors[:, row] - self._log_posteriors))
        return sorted(lines, key=lambda line: -line.log_posterior)

    def _line(self, sounds: Sounds, declared: Layout, row: int, gains: Floats) -> _Line:
        """From the offsets that most of the gain comes from. Each utterance starts at the better of its two places."""
        times = np.array([one.time - self._tried[-1].time for one in self._tried])
        own = np.array([(*one.by_split.places[row], one.by_split.offsets[row]) for one in self._tried])
        offsets = _line_through(times, own[:, 3], gains + CHANCE * self._log_posteriors, self._reach)
        twice, count = np.tile(np.arange(len(times)), 2), len(times)
        start = Fits(np.vstack([own[:, :3], declared.talkers]), offsets[twice], np.zeros(2 * count))
        fits = retiming.drifting(
            sounds.take(twice), declared.geometry, start, self._crossing[row], times[twice], self._scale
        )
        best = fits.log_posteriors.reshape(2, -1).argmax(axis=0) * count + np.arange(count)
        fits = Fits(fits.places[best], fits.offsets[best], fits.log_posteriors[best])
        is_slow = np.ptp(fits.offsets) <= FASTEST * np.ptp(times)
        return _Line(
            row, fits, is_slow * float((fits.log_posteriors - self._log_posteriors).sum() / (gains.sum() + 1e-9))
        )

    def _split(self, lines: list[_Line], sounds: Sounds, declared: Layout) -> Generator[None, None, int | None]:
        if lines and self._is_clear(lines[0].fits.log_posteriors, fitted=UNKNOWNS):
            lead = lines[0].log_posterior - max((line.log_posterior for line in lines[1:]), default=0)
            is_new = lead > LEAD and lines[0].row != self._row
            if is_new and (yield from self._is_no_microphone(lines[0], sounds, declared)):
                return lines[0].row
        # A clock stays a second one after a slip, and when its offset has passed the longest delay.
        if self._row is None:
            return None
        own = [
            line
            for line in lines
            if line.row == self._row and self._is_clear(line.fits.log_posteriors, fitted=UNKNOWNS)
        ]
        stays = own[0].kept > ON_LINE / 2 if own else self._agreement(sounds, declared, self._row) < 2 * GONE
        return self._row if stays else None

    def _is_no_microphone(self, line: _Line, sounds: Sounds, declared: Layout) -> Generator[None, None, bool]:
        """Whether the line drifts, as no moved microphone does, and explains more than changed microphones do."""
        offsets, split = line.fits.offsets, self._splits[line.row]
        if np.ptp(offsets) < self._review.noticeable or line.kept < ON_LINE:
            return False
        start = replace(declared, talkers=line.fits.places)
        rival = yield from self._review.best_change(sounds, start, split)
        return bool(line.log_posterior > rival)

    def _agreement(self, sounds: Sounds, layout: Layout, row: int) -> float:
        """The share of their peaks that a split's crossing links explain, over that within its worse side."""
        is_long = layout.geometry.lengths(self._ends) > CLUSTER
        met = match(sounds, layout, self._scale).weights.sum(axis=0)
        offered = offered_by(sounds, layout.geometry).sum(axis=0)
        # A link is within the other side, crosses, or is within the split.
        counted = (np.isin(self._ends, self._splits[row]).sum(axis=1) == np.arange(3)[:, None]) * is_long
        shares = np.where(counted.any(axis=1), counted @ met / (counted @ offered + 1), np.inf)
        return float(shares[1] / np.minimum(shares[0], shares[2]).clip(1e-9, 1))


def _line_through(times: Floats, offsets: Floats, weights: Floats, reach: float) -> Floats:
    """The offsets on the line, through two of them, that has the most weight within `reach`."""
    first, second = np.array(list(combinations(range(len(times)), 2))).T
    rates = ((offsets[second] - offsets[first]) / (np.abs(times[second] - times[first]) + 1e-6)).clip(-FASTEST, FASTEST)
    lines = offsets[first, None] + rates[:, None] * (times - times[first, None])
    return np.asarray(lines[((1 / (1 + np.square((offsets - lines) / reach))) @ weights).argmax()])
