from ros_fixtures import calls, other_talk, rig, talk  # noqa: F401
