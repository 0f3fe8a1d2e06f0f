"""The scene `devices`: four USB arrays on their own clocks."""
