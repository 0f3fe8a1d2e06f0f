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
TILES = 80
STEPS = 720  # of each subarray's table of bearings
# Of mouths: their share, and their mean and spread in metres from the calibration's. Those are like the calibration's,
# somewhat higher or lower, of children or people who crouch, and of people who lie on the floor.
POSTURES = np.array([(0.87, 0.0, 0.12), (0.08, 0.0, 0.35), (0.03, -0.75, 0.2), (0.02, -1.3, 0.15)])
TILT_ERROR = 0.1  # of a pair's length, for each metre between a mouth and the calibration's


class Floor:
    def __init__(self, placement: Placement, region: Region, heights: Floats) -> None:
        """`heights` are those of the calibration's mouths."""
        self.placement = placement
        volume = region.volume_with(placement.centres)[:2]
        self._cell = max(CELL, float(np.sqrt(np.ptp(volume, axis=1).prod() / MAX_CELLS)))
        self._origin = volume[:, 0]
        self._axes = [np.arange(0, side, self._cell) for side in np.ptp(volume, axis=1)]
        shares, rises, spreads = POSTURES.T
        self.height = float(np.median(heights))
        levels, variances = self.height + rises, np.maximum(spreads, np.std(heights)) ** 2
        self._heights = Mixture(shares, levels[:, None], variances[:, None, None])

        # A map for each level. An azimuth is the same at all of them, and a TDOA is not.
        levels, self._layers = np.unique(self.height + rises * (not placement.hears_azimuth.all()), return_inverse=True)
        layer_shares = np.bincount(self._layers, shares)
        self._shares = shares / layer_shares[self._layers]
        z, x, y = np.meshgrid(levels, *map(np.add, self._axes, self._origin), indexing="ij")
        cells = np.stack([x, y, z], axis=3)
        prior = np.exp(-region.cost(cells[-1]))
        self.area = float(prior.sum()) * self._cell**2  # m²
        self._prior = (layer_shares[:, None, None] * prior / prior.sum()).astype(np.float32)
        bearings = np.moveaxis(placement.predicted(cells)[1], 3, 0)
        low, high = bearings.min(axis=(1, 2, 3)), bearings.max(axis=(1, 2, 3)) + 1e-6
        self._table = np.linspace(low, high, STEPS)
        self._steps = np.rint((bearings.T - low) / (high - low) * (STEPS - 1)).T.astype(np.intp, order="C")
        self._steps += STEPS * np.arange(len(levels))[:, None, None]
        # A cell holds a range of bearings, which no scale may be finer than.
        slopes = np.linalg.norm(self._slopes(cells[-1, ::4, ::4]), axis=-1)
        self._finest = np.hypot(np.median(slopes, axis=(0, 1)) * self._cell / 2, self._off_level(levels))
        self._tents = [_tents(len(axis)) for axis in self._axes]

    def likelihoods(self, choices: Choices) -> Floats:
        """(subarrays, levels, x, y) of each subarray's bearings, over that of bearings which say nothing."""
        misses = self.placement.misses(choices.bearings, self._table)
        scales = np.hypot(choices.scales, self._finest[:, None, :, None])
        tables = (choices.weights * bearing_density(misses, scales, choices.spans) * choices.spans).sum(axis=3)
        tables = np.where(choices.has_bearing, tables, 1).reshape(-1, len(misses[0])).T.astype(np.float32)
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
        sums = [rows[i] @ along[j].T for i, j in ((0, 0), (1, 0), (0, 1), (2, 0), (1, 1), (0, 2))]
        masses, *moments = np.reshape(sums, (len(sums), len(posterior), -1))[:, self._layers]
        weights = masses * self._shares[:, None]
        kept = postures, _ = np.unravel_index(np.argsort(-weights, axis=None)[:TILES], weights.shape)
        x, y, xx, xy, yy = (moment[kept] / masses[kept] for moment in moments)
        covariances, heights = np.zeros((len(x), 3, 3)), self._heights.take(postures)
        covariances[:, :2, :2] = np.array([[xx - x * x, xy - x * y], [xy - x * y, yy - y * y]]).T
        covariances[:, :2, :2] += self._cell**2 / 12 * np.eye(2)
        covariances[:, 2:, 2:] = heights.covariances
        tiles = Mixture(weights[kept], np.hstack([np.column_stack([x, y]) + self._origin, heights.means]), covariances)
        rest = weights.sum() - tiles.weights.sum()
        return joined([tiles, self.anywhere(rest)]) if rest > 0 else tiles

    def anywhere(self, weight: float) -> Mixture:
        """Over x, y and z, with the moments of the whole floor."""
        sides = np.array([axis[-1] for axis in self._axes])
        floor = Mixture(np.array([weight]), (self._origin + sides / 2)[None], np.diag(sides**2 / 12)[None])
        return product(floor, self._heights.merged())

    def upright(self, places: Mixture) -> Mixture:
        """From over x and y, with the heights that mouths have."""
        return product(places, self._heights)

    def fits(self, choices: Choices, places: Mixture) -> Floats:
        """(places, subarrays, choices): each choice's weight, times how well its bearing fits each component."""
        slopes = self._slopes(places.means)
        blur = np.einsum("psi,pij,psj->ps", slopes, places.covariances[:, :2, :2], slopes)
        blur += self._off_level(places.means[:, 2]) ** 2
        misses = self.placement.misses(choices.bearings, self.placement.predicted(places.means)[1])
        densities = bearing_density(misses, np.sqrt(choices.scales**2 + blur[..., None]), choices.spans)
        return np.asarray(choices.weights * np.where(choices.has_bearing[:, None], densities * choices.spans, 1))

    def _off_level(self, heights: Floats) -> Floats:
        """(heights, subarrays): the error that each TDOA has there, since takes at one level hardly show a tilt."""
        lengths = np.linalg.norm(np.diff(self.placement.ends, axis=1), axis=(1, 2))
        return np.outer(heights - self.height, TILT_ERROR * lengths)

    def _slopes(self, places: Floats) -> Floats:
        """(..., subarrays, 2) of the bearings, by x and y."""
        here, *moved = (self.placement.predicted(places + 1e-4 * step)[1] for step in np.eye(4, 3, -1)[:3])
        return self.placement.misses(np.stack(moved, axis=-1), here) / 1e-4


def _tents(count: int) -> Floats:
    """(tents, count) triangles that add up to 1."""
    return np.asarray((1 - np.abs(np.arange(count) / TILE - np.arange(count // TILE + 2)[:, None])).clip(min=0))
