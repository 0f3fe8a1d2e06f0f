"""What may have happened to the devices since the survey, and how well a sound's bearings fit each such change."""

from functools import lru_cache
from itertools import combinations

import numpy as np

from mmgp_cp_ros.rigs.devices.errors import Choices, bearing_density
from mmgp_cp_ros.rigs.devices.floor import Floor
from mmgp_cp_ros.rigs.devices.subarrays import Subarray
from mmgp_cp_ros.support.numeric import Floats

Change = tuple[int, ...]  # no device; one that has been turned or moved; or two that have been exchanged


@lru_cache(4)
def changes_of(subarrays: tuple[Subarray, ...]) -> list[Change]:
    """The first is no change. Only devices of one kind can be exchanged unnoticed."""
    kinds = {
        device: [(one.hears_azimuth, len(one.channels)) for one in subarrays if one.device == device]
        for device in sorted({one.device for one in subarrays})
    }
    alike = [(one, other) for one, other in combinations(kinds, 2) if kinds[one] == kinds[other]]
    return [(), *((device,) for device in kinds), *alike]


def supports(floor: Floor, choices: Choices) -> Floats:
    """(changes,) the logarithm of the bearings' Bayes factor for one place, after each change."""
    subarrays, maps, factors = floor.placement.subarrays, floor.likelihoods(choices), []
    owners = np.array([one.device for one in subarrays])
    for change in changes_of(subarrays):
        if len(change) < 2:
            factors.append(floor.support(maps[~np.isin(owners, change)]))
        else:
            order, (one, other) = np.arange(len(maps)), (owners == device for device in change)
            order[one], order[other] = order[other], order[one]
            factors.append(floor.support(floor.likelihoods(Choices._make(rows[order] for rows in choices))))
    return np.asarray(np.log(factors))


def misfit(floor: Floor, choices: Choices, support: float) -> float:
    """How much better the likeliest change, with unknown clocks, explains a sound than the rig as it is believed to be.

    It is the logarithm of a likelihood ratio, and 0 if none does better. `support` is that of the believed rig, with
    its clocks.
    """
    peaks = (choices.weights * bearing_density(0 * choices.scales, choices.scales, choices.spans)).sum(axis=1)
    ceiling = np.log(peaks * choices.spans[:, 0]).clip(min=0) @ choices.has_bearing
    if ceiling <= support:  # as for most sounds, once the clocks are known
        return 0.0
    return max(float(supports(floor, choices).max()) - support, 0.0)
