"""Keeps released module names importable where a module lives in another folder."""

import sys
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType

_IN_ROS = (
    *("base", "client", "inlet", "listen", "markers", "messages"),
    *("parameters", "pcm_input", "playback", "source_reader", "timing", "watcher"),
)
MOVED = {
    **{f"nodes.{name}": f"ros.{name}" for name in _IN_ROS},
    **{f"nodes.{name}": f"bringup.{name}" for name in ("installed", "launching", "loopback")},
    **{f"recordings.{name}": f"text.{name}" for name in ("text_file", "yaml_file", "yaml_tree")},
    **{f"cli.demo_{name}": f"demo.paper_room.{name}" for name in ("picture", "report", "story")},
    "nodes.fusion": "receiving.fusion",
    "nodes.demo_pipeline": "demo.pipeline",
    "cli.watch_view": "watch.view",
    "cli.console": "console",
    "cli.record_checks": "session.checks",
    "cli.record_session": "session.dialogue",
    "cli.record_takes": "session.takes",
    "recordings.dataset_writer": "session.dataset_writer",
    "recordings.plan": "session.plan",
    "recordings.take": "session.take",
    "recordings.bag": "recordings.bags.bag",
    "recordings.device": "recordings.devices.device",
    "recordings.sample_clock": "recordings.devices.sample_clock",
    "recordings.table": "recordings.tables.table",
    "recordings.table_layout": "recordings.tables.layout",
    "recordings.table_numbers": "recordings.tables.numbers",
}
_PREFIX = "mmgp_cp_ros."


class MovedModules:
    """An import finder and loader that answers a released name with the module itself, not a copy."""

    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        if name.startswith(_PREFIX) and name.removeprefix(_PREFIX) in MOVED:
            return ModuleSpec(name, self)  # type: ignore[arg-type]
        return None

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = import_module(_PREFIX + MOVED[module.__name__.removeprefix(_PREFIX)])
