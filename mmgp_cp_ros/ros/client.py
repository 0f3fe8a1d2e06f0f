"""A node for the commands that only listen."""

import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

import rclpy
from rclpy.context import Context
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.signals import SignalHandlerOptions

# Kilted warns at every start when Jazzy's name for the DDS profile is set too, as the loopback set-up has it.
_ARGUMENTS = ["--ros-args", "--log-level", "rmw_fastrtps_shared_cpp:=error"]


@contextmanager
def client_node(command: str) -> Iterator[tuple[Node, SingleThreadedExecutor]]:
    """A node in a context of its own, and the executor that serves it. Ctrl-C is left to the caller."""
    with ExitStack() as stack:
        context = Context()
        rclpy.init(args=_ARGUMENTS, context=context, signal_handler_options=SignalHandlerOptions.NO)
        stack.callback(context.try_shutdown)
        node = Node(f"mmgp_cp_{command}_{os.getpid()}", context=context, start_parameter_services=False)
        stack.callback(node.destroy_node)
        executor = SingleThreadedExecutor(context=context)
        stack.callback(executor.shutdown)
        executor.add_node(node)
        yield node, executor
