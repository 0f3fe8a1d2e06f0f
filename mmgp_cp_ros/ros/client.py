"""A node for the commands that only listen."""

import os
from collections.abc import Collection, Iterator
from contextlib import ExitStack, contextmanager

import rclpy
from rclpy.context import Context
from rclpy.exceptions import InvalidTopicNameException
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.signals import SignalHandlerOptions
from rclpy.validate_topic_name import validate_topic_name

from mmgp_cp_ros.errors import InputError

# Kilted warns at every start when Jazzy's name for the DDS profile is set too, as the loopback set-up has it.
_ARGUMENTS = ["--ros-args", "--log-level", "rmw_fastrtps_shared_cpp:=error"]


def whole_topic_name(topic: str) -> str:
    """What the user typed, from the root. Raises InputError if that is no topic's name."""
    try:
        validate_topic_name(topic)
    except (InvalidTopicNameException, ValueError, TypeError):
        raise InputError(f"{topic!r} is not a valid ROS topic name") from None
    if any(character in topic for character in "~{}"):
        raise InputError("give each topic's whole name, with no ~ or {}")
    return topic if topic.startswith("/") else f"/{topic}"


def topics_of(node: Node, types: Collection[str]) -> str:
    """The topics that carry any of `types`, listed for a message."""
    return ", ".join(name for name, carried in node.get_topic_names_and_types() if set(carried) & set(types))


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
