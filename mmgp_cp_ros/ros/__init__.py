"""What the package's ROS programs share: messages, parameters, subscriptions and diagnostics."""
