"""Simulated rooms and a synthetic talker."""
