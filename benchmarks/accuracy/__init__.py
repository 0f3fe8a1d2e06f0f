"""Accuracy studies: `python -m benchmarks.accuracy --data DIR [STUDY ...]`."""
