"""The `main` of the node executables."""

import os
import signal
import sys
from importlib import import_module

from mmgp_cp_ros.errors import InputError

NODES = {"audio_capture": "AudioCapture", "rtf_features": "RtfFeaturesNode", "localizer": "Localizer"}
_THREAD_COUNTS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")
_STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM)


def main(name: str) -> int:
    # rclpy's own handler would shut the context down under a callback or thread that is publishing.
    signals: list[int] = []
    for number in _STOP_SIGNALS:
        signal.signal(number, lambda received, _: signals.append(received))
    # The matrices are small, and idle BLAS threads spin. numpy reads these as it loads, hence the late imports.
    os.environ.update(dict.fromkeys(_THREAD_COUNTS, "1"))
    import rclpy
    from rclpy.executors import SingleThreadedExecutor
    from rclpy.signals import SignalHandlerOptions

    node_class = getattr(import_module(f"mmgp_cp_ros.nodes.{name}"), NODES[name])
    try:
        rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
    except RuntimeError as error:
        print(f"{name}: cannot read the ROS arguments: {error}", file=sys.stderr)
        return 1
    try:
        node = node_class()
        executor = SingleThreadedExecutor()
        try:
            executor.add_node(node)
            while not signals:
                executor.spin_once()  # the node's timer keeps this short
        finally:
            executor.shutdown()  # left to the garbage collector, this sometimes prints a traceback
            node.destroy_node()
    except InputError as error:
        print(f"{name}: {error}", file=sys.stderr)
        return 1
    finally:
        for number in _STOP_SIGNALS:
            signal.signal(number, signal.SIG_IGN)  # a terminal and `ros2 launch` may each send one
        rclpy.try_shutdown()
    return 0
