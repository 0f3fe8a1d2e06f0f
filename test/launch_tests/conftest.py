from ros_fixtures import array_talk, other_talk, rig, talk  # noqa: F401
