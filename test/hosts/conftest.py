from ros_fixtures import talk  # noqa: F401
