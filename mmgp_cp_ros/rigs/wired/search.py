"""Find the places that explain a sound's delays.

A place scores the sum of the GCCs along its delays. A beam search halves its cells three times, with the peaks
widened to the size of a cell, and Gauss-Newton steps then settle the best few places on the peaks themselves.
"""

from dataclasses import dataclass
from itertools import product

import numpy as np
from numpy.typing import NDArray

from mmgp_cp_ros.rigs.region import Region
from mmgp_cp_ros.rigs.wired.gcc import Gcc
from mmgp_cp_ros.rigs.wired.geometry import CLUSTER, Ends, Geometry, incidence
from mmgp_cp_ros.support.numeric import Floats, Singles, vertex

# Fine enough that the search seldom misses a place that scores more than the one it finds.
CELL = np.array([0.24, 0.24, 0.4])  # m; delays change slowly with height, as microphones stand near that of mouths
BEAMS = (160, 80, 40)  # cells that are halved at each level
MAX_CELLS = 100_000  # at the first level, about 800 m² of floor; beyond that, cells grow
WIDENING = 0.6  # of a cell's side
CANDIDATES = 8
APART = 0.12  # m in the plane, between candidates
CEILING = 10.0  # standard deviations; no link counts for more, so a few strong ones cannot outvote the rest
DELAY_ERROR = 0.006  # m, of a peak of one standard deviation's height
STEPS = 3
MASK = 0.04  # m of path on either side of a peak
_WITHIN_CELL, _LONGEST_STEP = np.diag(CELL**-2), CELL / 4
_APART = np.array([[APART], [APART], [2 * APART]], np.float32) * 1.001  # cells can be exactly so far apart
_FINE = 10  # whole numbers to a standard deviation
_CORNERS = np.array(list(product((-0.25, 0.25), repeat=3)))

# For Arrivals.
REACH = 3.0  # m of path, either way
CLEAR = 7.0  # noise alone reaches about 5
ON_TIME_SHARE = 0.15  # behind a talker an echo can be the stronger, but hardly ever by this much
EARLY_SHARE = 0.3  # of the channels: those that are judged for their earliness
CROSS_TERMS = 8.0  # the match on time at which echoes, crossed with the direct sound, double what noise reaches


@dataclass(frozen=True, eq=False)
class Candidates:
    """Places that may explain a sound, the best first."""

    places: Floats  # (k, 3), m
    scores: Floats  # (k,): standard deviations of what unrelated channels would score, less the region's cost
    spreads: Floats  # (k, 3), m: the standard deviation that the peaks leave
    gains: Floats  # (k, 3, links): how far the place moves for a metre more of each TDOA

    def take(self, rows: NDArray[np.intp]) -> "Candidates":
        return Candidates(self.places[rows], self.scores[rows], self.spreads[rows], self.gains[rows])

    def is_sure(self, score: float, lead: float) -> bool:
        """Whether the best has this score, and this lead over every place that is not beside it."""
        rivals = np.hypot(*(self.places - self.places[0])[:, :2].T) > 2 * APART
        return bool(self.scores[0] > max(score, self.scores[rivals].max(initial=0) + lead))


@dataclass(frozen=True, eq=False)
class Arrivals:
    """When a sound reaches each microphone, against when it should. This tells a wiring fault from a quiet channel.

    Each is (channels,), in standard deviations of what an unrelated channel gives.
    """

    on_time: Floats  # how well a channel matches the others where the geometry says
    best: Floats  # and where it matches them best, whatever the sign
    # The next two leave out its neighbours, which agree with it wherever the talker is.
    on_time_afar: Floats
    early_afar: Floats  # its best match before that time

    @property
    def astray(self) -> NDArray[np.intp]:
        """The channels that clearly heard the sound, and not when they should have."""
        return np.flatnonzero((self.best > CLEAR) & (self.on_time < ON_TIME_SHARE * self.best))

    @property
    def earliness(self) -> float:
        """How clearly some channels heard the sound too soon, over what chance gives them.

        An echo cannot do that. A wrong place, height or rate does, and so does a change in some of the microphones:
        whichever of them are late, the others are then early. One channel alone has a fault of its own, and the rest
        outvote it, so it counts for no more than the next.
        """
        ratios = np.sort((self.early_afar / (np.maximum(self.on_time_afar, 0) + CROSS_TERMS))[self.best > 0])
        judged = ratios[-max(round(EARLY_SHARE * len(ratios)), 2) :]
        return float(np.minimum(judged, judged[-2]).mean()) if len(judged) > 1 else 0.0


class Search:
    """`tolerance` is by how many metres a peak may miss its prediction at no cost."""

    def __init__(self, geometry: Geometry, ends: Ends, region: Region, tolerance: float, gcc: Gcc) -> None:
        """`GCCs` gives only the shape of those to come."""
        self.geometry, self._ends, self.region, self._tolerance = geometry, ends, region, tolerance
        volume = region.volume_with(geometry.microphones[np.unique(ends)])
        self._links = incidence(ends, len(geometry.microphones))
        self._is_long = geometry.lengths(ends) > CLUSTER
        self._signs = geometry.link_signs(ends).astype(np.float32)[:, None]
        # Single precision is enough around the volume's middle, wherever the map's origin is.
        self._origin = volume.mean(axis=1)
        self._microphones = (geometry.microphones - self._origin).astype(np.float32)
        self._to_columns = (self._links * (geometry.slowness / gcc.step)).astype(np.float32)
        self._zero = (self._links @ geometry.channel_delay / gcc.step + gcc.middle + 0.5).astype(np.float32)[:, None]

        sides = np.ptp(volume, axis=1)
        self._cell = CELL * max(np.prod(sides / CELL) / MAX_CELLS, 1) ** np.array([0.5, 0.5, 0])
        axes = [
            (np.arange(n) - (n - 1) / 2) * size for n, size in zip(np.ceil(sides / self._cell), self._cell, strict=True)
        ]
        self._cells = np.array(np.meshgrid(*axes, indexing="ij"), np.float32).reshape(3, -1)

        # Row r of the widened GCCs is the maximum within 2^r - 1 columns. Close microphones need less of it.
        slopes = np.minimum(geometry.lengths(ends), 1)
        radii = (WIDENING * self._cell[0] * slopes / 2.0 ** np.arange(len(BEAMS) + 1)[:, None] + tolerance) / gcc.step
        rows = np.rint(np.log2(radii + 1)).astype(np.intp).clip(0, int(np.log2(gcc.middle)))
        self._row_count, self._columns = int(rows.max()) + 1, gcc.values.shape[1]
        self._starts = ((rows * len(ends) + np.arange(len(ends))) * self._columns)[..., None]
        self._first_lookup = self._lookup(self._cells, 0)
        self._costs = (region.cost(self._cells.T + self._origin) * (_FINE * np.sqrt(len(ends)))).astype(np.int32)

    def find(self, gcc: Gcc, hints: Floats | None = None) -> Candidates:
        """From upright GCCs. (k, 3) `hints` join the places that are found."""
        widened = self._widened(gcc.values)
        cells, costs = self._cells, self._costs
        scores = widened.take(self._first_lookup).sum(axis=0, dtype=np.int32) - costs
        for level, beam in enumerate(BEAMS):
            best = np.argpartition(scores, -min(beam, len(scores)))[-beam:]
            corners = (_CORNERS * self._cell / 2**level).T.astype(np.float32)
            cells = (cells[:, best, None] + corners[:, None]).reshape(3, -1)
            costs = np.repeat(costs[best], len(_CORNERS))
            scores = widened.take(self._lookup(cells, level + 1)).sum(axis=0, dtype=np.int32) - costs
        found = _distinct(cells.take(np.argsort(-scores, kind="stable"), axis=1)) + self._origin
        return self.settle(gcc, found if hints is None else np.vstack([found, hints]))

    def upright(self, gcc: Gcc) -> Gcc:
        """With the inverted microphones set right."""
        return gcc if self._signs.min() > 0 else Gcc(gcc.values * self._signs, gcc.step)

    def without(self, gcc: Gcc, place: Floats) -> Gcc:
        """With nothing left at a place's delays."""
        columns = gcc.middle + self._links @ self.geometry.ranges(place) / gcc.step
        is_kept = np.abs(np.arange(self._columns) - columns[:, None]) > (MASK + self._tolerance) / gcc.step
        return Gcc(gcc.values * is_kept, gcc.step)

    def settle(self, gcc: Gcc, places: Floats) -> Candidates:
        """Move (k, 3) places to the nearest peaks of upright GCCs, and score them there."""
        geometry, slack = self.geometry, round(self._tolerance / gcc.step)
        slowness = geometry.slowness
        for step in range(STEPS + 1):
            offsets = places[:, None] - geometry.microphones
            distances = np.sqrt(np.square(offsets).sum(axis=2) + 1e-9)
            predicted = (slowness * distances + geometry.channel_delay) @ self._links.T
            if step == STEPS:
                break
            heights, found = _peaks_near(gcc, predicted, slack + (2 if step == 0 else 1))
            misses, error = found - predicted, self._tolerance + gcc.step / (step + 1)
            weights = np.square(np.maximum(np.minimum(heights, CEILING), 0)) / (1 + np.square(misses / error))
            slopes = self._links @ (offsets * (slowness / distances)[..., None])
            weighted = slopes.transpose(0, 2, 1) * (weights / (DELAY_ERROR + self._tolerance) ** 2)[:, None]
            covariances = np.linalg.inv(weighted @ slopes + _WITHIN_CELL)
            gains = covariances @ weighted
            places = places + np.maximum(np.minimum((gains @ misses[..., None])[..., 0], _LONGEST_STEP), -_LONGEST_STEP)
        scores = _score(heights_at(gcc, predicted, self._tolerance)) - self.region.cost(places)
        settled = Candidates(places, scores, np.sqrt(covariances.diagonal(axis1=1, axis2=2)), gains)
        return settled.take(np.argsort(-scores, kind="stable"))

    def score_at(self, gcc: Gcc, places: Floats) -> float:
        """That of the best of (..., 3) places, as they stand."""
        return float(_score(heights_at(gcc, self.geometry.ranges(places) @ self._links.T, self._tolerance)).max())

    def arrivals(self, gcc: Gcc, place: Floats) -> Arrivals:
        """From upright GCCs."""
        differences, slack = self._links @ self.geometry.ranges(place), 1 + round(self._tolerance / gcc.step)
        return arrivals(gcc, differences, self._links, self._is_long, slack)

    def _lookup(self, cells: Singles, level: int) -> NDArray[np.intp]:
        """(links, cells) indices into the widened GCCs, for (3, cells)."""
        squares = np.square(cells).sum(axis=0) + np.square(self._microphones).sum(axis=1)[:, None]
        ranges = np.sqrt(np.abs(squares - 2 * self._microphones @ cells))
        columns = self._to_columns @ ranges + self._zero
        return np.asarray(columns.clip(0, self._columns - 1, out=columns).astype(np.intp) + self._starts[level])

    def _widened(self, values: Singles) -> NDArray[np.int8]:
        """Flat (rows, links, columns), in small whole numbers, which are quicker to gather."""
        rows = np.empty((self._row_count, values.size), np.int8)
        rows[0] = (values * np.float32(_FINE)).clip(-_FINE * CEILING, _FINE * CEILING).ravel()
        for row in range(1, self._row_count):
            shift, narrow = 2 ** (row - 1), rows[row - 1]
            rows[row] = narrow
            np.maximum(rows[row, shift:], narrow[:-shift], out=rows[row, shift:])
            np.maximum(rows[row, :-shift], narrow[shift:], out=rows[row, :-shift])
        return rows.ravel()


def highest_score(gcc: Gcc) -> float:
    """What a place would score that met the highest peak of every link."""
    return float(_score(gcc.values.max(axis=1)))


def _score(heights: Floats) -> Floats:
    return np.asarray(np.minimum(heights, CEILING).sum(axis=-1) / np.sqrt(heights.shape[-1]))


def heights_at(gcc: Gcc, differences: Floats, tolerance: float) -> Floats:
    """(..., links) the GCCs at these TDOAs, or at their highest within the tolerance."""
    slack = round(tolerance / gcc.step)
    values, middles = gcc.around(differences, max(slack, 1))
    if slack:
        return np.asarray(values.max(axis=-1), float)
    before, at, after = values[..., 0], values[..., 1], values[..., 2]
    part = ((differences - middles) / gcc.step).clip(-1, 1)
    return np.asarray(at + part * (after - before) / 2 + part**2 * ((after + before) / 2 - at))


def _peaks_near(gcc: Gcc, differences: Floats, radius: int) -> tuple[Singles, Floats]:
    """The height and the TDOA of the highest point within `radius` columns."""
    values, middles = gcc.around(differences, radius + 1)
    best = values[..., 1:-1].argmax(axis=-1)
    flat = best + np.arange(best.size).reshape(best.shape) * values.shape[-1]
    before, at, after = (values.take(flat + side) for side in range(3))
    return (at, middles + (best - radius + vertex(before, at, after)) * gcc.step)


def _distinct(ranked: Singles) -> Floats:
    """The first few of (3, n) places that are not beside an earlier one, as (k, 3)."""
    scaled, is_left, chosen = ranked / _APART, np.ones(ranked.shape[1], bool), list[int]()
    while is_left.any() and len(chosen) < CANDIDATES:
        chosen.append(int(is_left.argmax()))
        is_left &= np.abs(scaled - scaled[:, chosen[-1], None]).max(axis=0) > 1
    return ranked[:, chosen].T.astype(float)


def arrivals(gcc: Gcc, differences: Floats, incidence: Floats, is_long: NDArray[np.bool_], slack: int) -> Arrivals:
    """From upright GCCs and a place's (links,) differences. `slack` is in columns."""
    radius = min(round(REACH / gcc.step), gcc.middle // 3)
    values, _ = gcc.around(differences, radius)
    links = np.array([incidence.T, incidence.T * is_long], np.float32)
    profiles = np.maximum(links, 0) @ values + (np.maximum(-links, 0) @ values)[..., ::-1]
    profiles /= np.sqrt(np.maximum(np.abs(links).sum(axis=2, keepdims=True), 1))
    on_time, on_time_afar = profiles[..., radius - slack : radius + slack + 1].max(axis=2)
    early = profiles[1, :, : max(radius - 3 * slack, 0)].max(axis=1, initial=0)
    return Arrivals(on_time, np.abs(profiles[0]).max(axis=1), on_time_afar, early)
