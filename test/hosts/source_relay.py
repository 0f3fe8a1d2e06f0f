"""Copies the messages on `source` into the pipe that is named as the argument, each as a line of hex.

DDS decides once in a process which host that is on, so the tests' own process cannot join a namespace's network.
"""

import sys

from mmgp_cp_ros.msg import SourceEstimate
from mmgp_cp_ros.ros.client import client_node

if __name__ == "__main__":
    with open(sys.argv[1], "w") as pipe, client_node("relay") as (node, executor):
        node.create_subscription(
            SourceEstimate, "source", lambda data: print(data.hex(), file=pipe, flush=True), 1000, raw=True
        )
        executor.spin()
