"""Baselines, metrics and reports."""
