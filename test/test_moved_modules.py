from importlib import import_module

import pytest

from mmgp_cp_ros.moved import MOVED


@pytest.mark.parametrize(("released", "current"), MOVED.items())
def test_a_released_module_name_gives_the_module_itself(released, current):
    try:
        module = import_module(f"mmgp_cp_ros.{current}")
    except ImportError as error:
        if error.name.startswith("mmgp_cp_ros") and error.name != "mmgp_cp_ros.msg":
            raise
        pytest.skip(f"{error.name} is not installed")
    assert import_module(f"mmgp_cp_ros.{released}") is module


def test_a_released_name_can_be_imported_from_its_package():
    from mmgp_cp_ros.recordings import bag

    assert bag.is_bag.__module__.startswith("mmgp_cp_ros.recordings.bags.")
