"""The locator of four arrays whose places and clocks are known, on observations that are made from the geometry."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from mmgp_cp_ros.features.slices import Correlations, whole_call
from mmgp_cp_ros.rigs.devices.clocks import ClockBelief
from mmgp_cp_ros.rigs.devices.errors import Errors
from mmgp_cp_ros.rigs.devices.floor import Floor
from mmgp_cp_ros.rigs.devices.locator import DISAGREE, DeviceLocator
from mmgp_cp_ros.rigs.devices.observation import ARRIVALS, Observation
from mmgp_cp_ros.rigs.devices.subarrays import Placement, Subarray
from mmgp_cp_ros.rigs.evidence import NOWHERE, Sound
from mmgp_cp_ros.rigs.region import Region
from mmgp_cp_ros.support.mixture import Mixture

SQUARE = 0.03 * np.array([[1, 0, 0], [0, 1, 0], [-1, 0, 0], [0, -1, 0]])
PLACEMENT = Placement(
    tuple(Subarray(device, tuple(range(4 * device, 4 * device + 4)), SQUARE) for device in range(4)),
    np.array([[0.3, 2.0, 1.2], [3.0, 0.3, 1.8], [4.7, 3.5, 1.0], [2.0, 5.7, 1.6]]),
    np.outer([0.5, 2.0, -1.0, 3.0], [1, 0, 0]),
    np.zeros(4, bool),
)
HEIGHTS = np.full(20, 1.55)
REGION = Region(np.array([[0.7, 0.7], [4.3, 0.7], [4.3, 5.3], [0.7, 5.3]]), HEIGHTS)
FLOOR = Floor(PLACEMENT, REGION, HEIGHTS)
UNKNOWN = ClockBelief.unknown(4, 22.0)
KNOWN = replace(UNKNOWN, mixture=Mixture(np.ones(1), np.zeros((1, 8)), np.diag([1e-4] * 4 + [0] * 4)[None]), time=0.0)
MOUTH = np.array([1.4, 2.6, 1.55])
TAKES = np.array([0.0] * 12 + [0.2, 0.4, 0.6, 0.9, 1.3, 1.6, 2.3, 4.0])  # misfits, as in a living room


def located(mouth, clocks, height=12.0, order=(0, 1, 2, 3), turns=0.0, without=NOWHERE):
    """Each array hears the direct sound alone, with a peak of this height."""
    ranges, bearings = np.array(PLACEMENT.predicted(mouth))[:, list(order)]
    bearings, none, others = bearings + turns, np.zeros(4), np.arange(ARRIVALS)
    peaks = ranges[:, None] - 0.7 * others, bearings[:, None] + others, np.tile(np.where(others, 2, height), (4, 1))
    observation = Observation(0.0, bearings, none + height / 30, *peaks, none, none, np.zeros((4, 4)))
    observer = SimpleNamespace(subarrays=PLACEMENT.subarrays, observe=lambda *_: observation)
    locator = DeviceLocator(observer, FLOOR, REGION, Errors(), (), clocks, None, lambda _: TAKES)
    return locator.evidence(Sound((whole_call(Correlations.of((0,), np.ones((1, 4), np.float32)), 1.0),)), without)


def width(evidence):
    return np.ptp(evidence.box(0.1, 2), axis=0).max()


def test_a_faint_sound_leaves_room_for_errors_that_the_arrays_share():
    clear, faint = located(MOUTH, KNOWN), located(MOUTH, KNOWN, height=4.0)
    assert clear.odds.sum() > 100 and width(clear) < 0.1
    assert 1 < faint.odds.sum() < 30


@pytest.mark.parametrize("place", [(1.4, 2.6), (3.3, 1.2), (3.8, 4.0)])
def test_a_caller_on_the_floor_is_found_there(place):
    evidence = located(np.array([*place, 0.2]), KNOWN)
    lower, upper = evidence.box(0.1, 2)
    assert evidence.place[2] < 0.8 and (lower <= place).all() and (place <= upper).all() and width(evidence) < 0.6


@pytest.mark.parametrize("clocks", [KNOWN, UNKNOWN], ids=["known clocks", "unknown clocks"])
def test_only_a_sound_that_fits_exchanged_devices_better_is_an_outlier(clocks):
    assert located(MOUTH, clocks).outlier is None
    assert located(MOUTH, clocks, order=(2, 1, 0, 3)).outlier.what == DISAGREE


def test_a_turned_device_makes_an_outlier_unless_the_arrivals_vouch_for_the_place():
    turns = np.array([0, 1.5, 0, 0])
    assert located(MOUTH, UNKNOWN, turns=turns).outlier.what == DISAGREE
    evidence = located(MOUTH, KNOWN, turns=turns)
    assert evidence.outlier is None and evidence.place[:2] == pytest.approx(MOUTH[:2], abs=0.03)


@pytest.mark.parametrize("clocks", [KNOWN, UNKNOWN], ids=["known clocks", "unknown clocks"])
def test_a_known_source_takes_its_own_sound_and_leaves_that_of_a_caller(clocks):
    own, other = (located(MOUTH, clocks, without=MOUTH[None] + [0, apart, 0]) for apart in (0.05, 1.5))
    assert own.odds.sum() < 0.05 and width(own) > 3
    assert other.is_sure and width(other) == pytest.approx(width(located(MOUTH, clocks)), abs=0.02)
