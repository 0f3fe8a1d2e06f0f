import numpy as np
import pytest

from mmgp_cp_ros.ros.timing import DelayMeter


@pytest.mark.parametrize("clock_offset", [0.0, 3600.0, -3600.0])
@pytest.mark.parametrize("stall", [2.0, 600.0])
def test_only_the_old_part_of_a_backlog_is_late_whatever_the_clocks_offset(clock_offset, stall):
    meter = DelayMeter(0.5)
    assert not meter.is_late(clock_offset, now=0.0)
    waits = np.linspace(stall, 0, 200)
    assert [meter.is_late(clock_offset + wait, now=stall + i * 1e-3) for i, wait in enumerate(waits)] == list(
        waits > 0.5
    )


def test_after_a_clock_is_set_messages_count_as_fresh_again_within_seconds():
    meter = DelayMeter(0.5)
    meter.is_late(0.0, now=0.0)
    late = [meter.is_late(100.0, now=0.25 * step) for step in range(1, 40)]
    assert all(late[:12])
    assert not any(late[14:])


def test_a_second_stall_during_a_backlog_is_not_taken_for_a_clock_that_was_set():
    meter = DelayMeter(0.5)
    meter.is_late(0.0, now=0.0)
    assert all(meter.is_late(now, now) for now in (5.0, 10.0, 15.0))
