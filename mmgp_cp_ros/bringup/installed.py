"""Where the executables and the shared files are, for pip and colcon alike. Needs nothing sourced."""

from importlib.util import find_spec
from pathlib import Path

from mmgp_cp_ros.errors import InputError

PACKAGE = "mmgp_cp_ros"


def install_prefix() -> Path:
    """The prefix that holds the generated messages."""
    spec = find_spec(f"{PACKAGE}.msg")
    if spec is not None and spec.origin is not None:
        for folder in Path(spec.origin).parents:
            if (folder / "share" / PACKAGE / "package.xml").is_file():
                return folder
    raise InputError(
        f"this install of {PACKAGE} has no ROS 2 parts: build it with colcon, or install it with pip on Linux x86-64"
    )


def executable(node: str) -> Path:
    """The executable of one of the package's nodes, such as `localizer`."""
    return install_prefix() / "lib" / PACKAGE / node


def shared_file(name: str) -> Path:
    """A shared file, such as `examples/planner.py`. An editable install uses the one in the checkout."""
    checkout = Path(__file__).parents[2]
    return checkout / name if (checkout / "package.xml").is_file() else install_prefix() / "share" / PACKAGE / name
