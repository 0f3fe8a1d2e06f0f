from itertools import combinations

import numpy as np
import pytest

from mmgp_cp_ros.survey.curves import OVERSAMPLING
from mmgp_cp_ros.survey.link_check import RADIUS, faulty_channels

ENDS = np.array(list(combinations(range(10), 2)))
IS_SHORT = ENDS[:, 0] // 2 == ENDS[:, 1] // 2


def faults(lateness):
    """Of five pairs whose channels seem so many samples late."""
    late = np.array([lateness.get(channel, 0.0) for channel in range(10)])
    lags = np.arange(-RADIUS, RADIUS + 1) / OVERSAMPLING - (late[ENDS[:, 1]] - late[ENDS[:, 0]])[:, None]
    return faulty_channels(np.sinc(lags).astype(np.float32), ENDS, IS_SHORT, 0)


@pytest.mark.parametrize("bend", [0.0, 0.3, 0.5, 0.7, 1.0])
@pytest.mark.parametrize(("late", "neighbour"), [(3, 2), (6, 7)])
def test_a_late_sample_is_blamed_on_its_channel_however_far_the_fixes_bend(late, neighbour, bend):
    assert faults({late: 1 - bend, neighbour: -bend}) == {late: "about 1 sample late"}


def test_a_channel_that_is_clearly_early_is_named_itself_and_a_sound_rig_has_no_fault():
    assert faults({2: -3.0}) == {2: "about 3 samples early"}
    assert faults({}) == {}
