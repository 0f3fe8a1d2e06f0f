"""The scene `robot`: one array on a robot, which closes in on a caller."""
