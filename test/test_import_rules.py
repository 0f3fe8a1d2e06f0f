"""The table in docs/architecture.md, checked against every import statement."""

import ast
import subprocess
import sys
from pathlib import Path

import pytest

PACKAGE = Path(__file__).resolve().parents[1] / "mmgp_cp_ros"
BASE = {"__init__", "atomic", "console", "defaults", "errors", "interrupts", "limits", "moved", "parallel", "progress"}
BASE |= {"input_warnings", "numeric", "wording"}
GLUE = {"api", "config", "fitting", "refitting", "windows", "array_fitting"}
CORE = {"features", "survey", "model", "tracking", "recordings", "receiving", "text", "manifold", "locate", "conformal"}
CORE |= {"pipeline", "results", "tracker", "arrays", "array_tracker", "diagnosis", "devices"}
ROS = {"rclpy", "msg", "launch", "launch_ros", "rcl_interfaces", "builtin_interfaces", "ament_index_python"}
MAY_IMPORT = {
    **dict.fromkeys(BASE, frozenset({"threadpoolctl", "tqdm"})),
    "numeric": {"numpy"},
    "conformal": {"locate", "manifold", "tracking", "numpy", "scipy"},
    "manifold": {"features", "numpy", "scipy"},
    "devices": {"arrays", "features", "survey", "numpy", "scipy"},
    "locate": {"arrays", "devices", "features", "survey", "manifold", "numpy"},
    "features": {"numpy", "scipy"},
    "survey": {"features", "numpy", "scipy"},
    "model": CORE - {"recordings", "receiving", "text", "results", "tracker", "array_tracker"} | {"numpy", "scipy"},
    "tracking": {"arrays", "features", "locate", "numpy", "scipy"},
    "results": {"conformal"},
    "pipeline": {"locate", "tracking", "conformal", "results", "numpy"},
    "tracker": {"features", "survey", "locate", "tracking", "conformal", "results", "pipeline", "model", "numpy"},
    "array_tracker": CORE | {"numpy"},
    "diagnosis": {"features", "survey", "conformal", "model", "recordings", "numpy", "scipy"},
    "text": {"numpy", "yaml"},
    "arrays": {"recordings", "text", "numpy"},
    "recordings": {"text", "numpy", "soundfile", "sounddevice", "rosbags", "yaml", "zstandard", "lz4", "openpyxl"},
    "receiving": {"features", "recordings", "numpy"},
    "simulation": {"arrays", "recordings", "text", "numpy", "scipy", "pyroomacoustics"},
    **dict.fromkeys(GLUE, CORE | GLUE | {"numpy"}),
    "evaluation": CORE | GLUE | {"simulation", "numpy", "scipy", "matplotlib"},
    "session": CORE | GLUE | {"evaluation", "numpy", "scipy"},
    "clips": CORE | {"numpy", "scipy"},
    "words": {"recordings", "numpy", "scipy", "torch", "transformers"},
    "watch": {"arrays", "conformal", "results", "numpy"},
    "heat": CORE | {"numpy", "scipy"},
    "web": {"arrays", "conformal", "heat", "results", "numpy"},
    "ros": CORE | ROS | {"session", "heat", "web", "numpy"},
    "nodes": CORE | ROS | {"ros", "clips", "numpy"},
    "planning": ROS | {"arrays"},
    "bringup": ROS | {"arrays", "model", "ros", "text", "yaml"},
    "demo": CORE | GLUE | ROS | {"bringup", "ros", "simulation", "evaluation", "numpy", "scipy", "matplotlib", "yaml"},
}
MAY_IMPORT["demo"] |= {"web"}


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
    assert forbidden("def f():\n    from mmgp_cp_ros import recordings\n    import rclpy", "model") == {
        "recordings",
        "rclpy",
    }


def test_the_core_loads_no_simulation_plotting_device_or_bag_library():
    program = "import sys, mmgp_cp_ros.api; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, check=True).stdout.split()
    assert "mmgp_cp_ros.manifold.adaptive" in loaded
    assert not {"pyroomacoustics", "matplotlib", "rosbags", "sounddevice", "rclpy", "scipy.signal"} & set(loaded)
