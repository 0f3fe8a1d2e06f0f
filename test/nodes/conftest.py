from ros_fixtures import other_talk, rig, talk  # noqa: F401
