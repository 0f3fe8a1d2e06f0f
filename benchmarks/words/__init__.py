"""Clips, commands and the robot's own voice, with recorded voices in simulated living rooms."""
