"""Measurements of speed and accuracy. They are run by hand, and are not installed."""
