"""Kernel, Gaussian process, conformal intervals, decision and model file."""
