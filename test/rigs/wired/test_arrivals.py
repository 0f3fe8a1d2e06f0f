from dataclasses import replace

import numpy as np
import pytest

from mmgp_cp_ros.rigs.wired.gcc import Gcc
from mmgp_cp_ros.rigs.wired.geometry import incidence
from mmgp_cp_ros.rigs.wired.locator import GeometricEvidence
from mmgp_cp_ros.rigs.wired.search import arrivals

ENDS = np.transpose(np.triu_indices(10, 1))
ORDINARY = 0.45  # the earliness that nine takes in ten stay below, in a living room
LINKS = incidence(ENDS, 10)


def heard(late):
    """Where each channel hears a sound so many columns later than the place predicts."""
    values = np.zeros((len(ENDS), 2001), np.float32)
    values[np.arange(len(ENDS)), 1000 + (LINKS @ np.pad(late, (0, 10 - len(late)))).astype(int)] = 5
    return arrivals(Gcc(values, 0.01), np.zeros(len(ENDS)), LINKS, np.ones(len(ENDS), bool), slack=2)


def test_several_channels_that_hear_too_soon_contradict_a_place():
    assert heard([-30, -45, -60]).earliness > ORDINARY


@pytest.mark.parametrize("late", [[0], [30, 45, 60], [-30]], ids=["on time", "echoes", "one faulty channel"])
def test_echoes_and_a_single_channel_do_not(late):
    assert heard(late).earliness < ORDINARY / 2


def test_channels_that_miss_their_time_are_astray():
    assert heard([0, -30, 0, 45]).astray.tolist() == [1, 3]


def test_a_poor_fit_makes_a_box_allow_for_somewhere_else():
    place, region = np.array([[1.0, 1.0, 1.5]]), np.array([[0.0, 5.0]] * 3)
    fair = GeometricEvidence(place, np.full((1, 3), 0.02), np.array([100.0]), None, (), np.zeros(0), None, region, None)
    assert np.ptp(fair.box(0.1, 2), axis=0) == pytest.approx([0.06, 0.06])
    assert np.ptp(replace(fair, clutter=100.0).box(0.1, 2), axis=0) == pytest.approx([5, 5])
