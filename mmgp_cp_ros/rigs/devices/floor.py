"""Where a sound may have come from by its bearings alone, as a map of the floor and as a mixture."""

import numpy as np

from mmgp_cp_ros.rigs.devices.errors import Choices, bearing_density
from mmgp_cp_ros.rigs.devices.subarrays import Placement
from mmgp_cp_ros.rigs.region import Region
from mmgp_cp_ros.support.mixture import Mixture, joined, product
from mmgp_cp_ros.support.numeric import Floats

CELL = 0.07  # m
MAX_CELLS = 40_000  # about 200 m² of floor; beyond that, cells grow
TILE = 5  # cells between the mixture's components, across which a range is nearly linear in the place
TILES = 40
STEPS = 720  # of each subarray's table of bearings
LEAST_SPREAD = 0.12  # m, of the heights of mouths
ODD_HEIGHT = (0.1, 0.4)  # the share of talkers who sit or are children, and their spread in metres


class Floor:
    def __init__(self, placement: Placement, region: Region, heights: Floats) -> None:
        """`heights` are those of the calibration's mouths."""
        self.placement = placement
        volume = region.volume_with(placement.centres)[:2]
        self._cell = max(CELL, float(np.sqrt(np.ptp(volume, axis=1).prod() / MAX_CELLS)))
        self._origin = volume[:, 0]
        self._axes = [np.arange(0, side, self._cell) for side in np.ptp(volume, axis=1)]
        self.height, spread = float(np.median(heights)), max(float(np.std(heights)), LEAST_SPREAD)
        spreads = np.array([spread, max(spread, ODD_HEIGHT[1])])
        self._heights = Mixture(
            np.array([1 - ODD_HEIGHT[0], ODD_HEIGHT[0]]), np.full((2, 1), self.height), spreads[:, None, None] ** 2
        )

        cells = self._at_height(np.stack(np.meshgrid(*self._axes, indexing="ij"), axis=2) + self._origin)
        prior = np.exp(-region.cost(cells))
        self._prior = (prior / prior.sum()).astype(np.float32)
        bearings = placement.predicted(cells)[1]
        low, high = bearings.min(axis=(0, 1)), bearings.max(axis=(0, 1)) + 1e-6
        self._table = np.linspace(low, high, STEPS)
        self._steps = np.rint((bearings - low) / (high - low) * (STEPS - 1)).astype(np.intp).transpose(2, 0, 1)
        # A cell holds a range of bearings, which no scale may be finer than.
        self._finest = np.median(np.linalg.norm(self._slopes(cells[::4, ::4]), axis=-1), axis=(0, 1)) * self._cell / 2
        self._tents = [_tents(len(axis)) for axis in self._axes]

    def likelihoods(self, choices: Choices) -> Floats:
        """(subarrays, x, y) of each subarray's bearings, over that of bearings which say nothing."""
        misses = self.placement.misses(choices.bearings, self._table)
        scales = np.hypot(choices.scales, self._finest[:, None])
        tables = (choices.weights * bearing_density(misses, scales, choices.spans) * choices.spans).sum(axis=2)
        tables = np.where(choices.has_bearing, tables, 1).T.astype(np.float32)
        return np.array([table.take(steps) for table, steps in zip(tables, self._steps, strict=True)])

    def support(self, likelihoods: Floats) -> float:
        """How much better these maps are explained by one place than by chance."""
        return float((self._prior * likelihoods.prod(axis=0)).sum(dtype=float))

    def places(self, choices: Choices, power: float = 1.0) -> Mixture:
        """Over x, y and z. Tents share the map out, and each part keeps its moments. Their weights sum to `support`."""
        posterior = (self._prior * self.likelihoods(choices).prod(axis=0) ** np.float32(power)).astype(float)
        across, along = (
            [tents * axis**n for n in range(3)] for tents, axis in zip(self._tents, self._axes, strict=True)
        )
        rows = [own @ posterior for own in across]
        masses = (rows[0] @ along[0].T).ravel()
        kept = np.argsort(-masses)[:TILES]
        x, y, xx, xy, yy = (
            (rows[i] @ along[j].T).ravel()[kept] / masses[kept] for i, j in ((1, 0), (0, 1), (2, 0), (1, 1), (0, 2))
        )
        covariances = np.array([[xx - x * x, xy - x * y], [xy - x * y, yy - y * y]]).T + self._cell**2 / 12 * np.eye(2)
        tiles = self.upright(Mixture(masses[kept], np.column_stack([x, y]) + self._origin, covariances))
        rest = masses.sum() - masses[kept].sum()
        return joined([tiles, self.anywhere(rest)]) if rest > 0 else tiles

    def anywhere(self, weight: float) -> Mixture:
        """Over x, y and z, with the moments of the whole floor."""
        sides = np.array([axis[-1] for axis in self._axes])
        return self.upright(Mixture(np.array([weight]), (self._origin + sides / 2)[None], np.diag(sides**2 / 12)[None]))

    def upright(self, places: Mixture) -> Mixture:
        """From over x and y, with the heights that mouths have."""
        return product(places, self._heights)

    def fits(self, choices: Choices, places: Mixture) -> Floats:
        """(places, subarrays, choices): each choice's weight, times how well its bearing fits each component."""
        slopes = self._slopes(places.means)
        blur = np.einsum("psi,pij,psj->ps", slopes, places.covariances[:, :2, :2], slopes)
        misses = self.placement.misses(choices.bearings, self.placement.predicted(places.means)[1])
        densities = bearing_density(misses, np.sqrt(choices.scales**2 + blur[..., None]), choices.spans)
        return np.asarray(choices.weights * np.where(choices.has_bearing[:, None], densities * choices.spans, 1))

    def _at_height(self, points: Floats) -> Floats:
        return np.concatenate([points, np.full((*points.shape[:-1], 1), self.height)], axis=-1)

    def _slopes(self, places: Floats) -> Floats:
        """(..., subarrays, 2) of the bearings, by x and y."""
        here, *moved = (self.placement.predicted(places + 1e-4 * step)[1] for step in np.eye(4, 3, -1)[:3])
        return self.placement.misses(np.stack(moved, axis=-1), here) / 1e-4


def _tents(count: int) -> Floats:
    """(tents, count) triangles that add up to 1."""
    return np.asarray((1 - np.abs(np.arange(count) / TILE - np.arange(count // TILE + 2)[:, None])).clip(min=0))
