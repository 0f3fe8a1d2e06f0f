"""ROS 2 nodes: parameters and messages to and from calls into the core."""
