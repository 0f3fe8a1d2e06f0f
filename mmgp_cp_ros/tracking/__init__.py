"""Estimates over time to talkers and utterances."""
