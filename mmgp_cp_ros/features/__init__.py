"""Samples to feature vectors, streaming."""
