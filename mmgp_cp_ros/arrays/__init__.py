"""Compact microphone arrays: where their microphones are, and which channels of which card."""
