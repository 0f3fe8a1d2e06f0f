"""The table in docs/architecture.md, checked against every import statement."""

import ast
import subprocess
import sys
from pathlib import Path

import pytest

PACKAGE = Path(__file__).resolve().parents[1] / "mmgp_cp_ros"
BASE = {"__init__", "defaults", "errors", "limits", "support"}
NUMERIC = {"numpy", "scipy"}
CORE = {"features", "io", "rigs", "tracking", "conformal", "model", "api", *NUMERIC}
ROS = {"rclpy", "msg", "launch", "launch_ros", "rcl_interfaces", "builtin_interfaces", "ament_index_python"}
MAY_IMPORT = {
    **dict.fromkeys(BASE, frozenset({*NUMERIC, "threadpoolctl", "tqdm"})),
    "features": NUMERIC,
    "io": {"features", *NUMERIC, "soundfile", "mcap", "rosbags", "yaml", "zstandard", "lz4", "openpyxl"},
    "conformal": {"rigs", "tracking", *NUMERIC},
    **dict.fromkeys(("rigs", "tracking", "model"), CORE),
    "api": CORE | {"evaluation"},
    "simulation": {"io", "rigs", "pyroomacoustics", *NUMERIC},
    "evaluation": CORE | {"simulation", "matplotlib"},
    "record": CORE | {"evaluation"},
    "words": CORE | {"torch", "transformers"},
    "view": CORE,
    "ros": CORE | ROS | {"record", "view"},
    "nodes": CORE | ROS | {"ros", "words"},
    "planning": ROS | {"rigs"},
    "bringup": ROS | {"io", "rigs", "model", "ros", "yaml"},
    "demo": CORE | ROS | {"bringup", "ros", "simulation", "evaluation", "view", "matplotlib", "yaml"},
}


def imported_by(source, part):
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            names = [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            names = [f"{node.module if not node.level else 'relative'}.{alias.name}" for alias in node.names]
        else:
            continue
        for name in names:
            first = name.removeprefix("mmgp_cp_ros.").split(".")[0]
            if first not in {part, "__path__", "__version__", *BASE, *sys.stdlib_module_names}:
                yield "msg" if first.endswith(("_msgs", "_srvs")) else first


def forbidden(source, part):
    found = set(imported_by(source, part))
    return found & ROS if part in ("cli", "__main__") else found - MAY_IMPORT[part]


@pytest.mark.parametrize(
    "part", sorted(path.stem for path in PACKAGE.iterdir() if path.suffix == ".py" or (path / "__init__.py").exists())
)
def test_each_part_imports_only_what_it_may(part):
    files = [*PACKAGE.glob(f"{part}.py"), *PACKAGE.glob(f"{part}/**/*.py")]
    assert {path.name: names for path in files if (names := forbidden(path.read_text(), part))} == {}


def test_the_check_sees_a_breach_inside_a_function():
    assert forbidden("def f():\n    from mmgp_cp_ros import view\n    import rclpy", "model") == {
        "view",
        "rclpy",
    }


def test_the_core_loads_no_simulation_plotting_device_or_bag_library():
    program = "import sys, mmgp_cp_ros.api; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, check=True).stdout.split()
    assert "mmgp_cp_ros.rigs.manifold.adaptive" in loaded
    assert not {"pyroomacoustics", "matplotlib", "rosbags", "mcap", "rclpy", "scipy.signal"} & set(loaded)
