"""The last stage, and the only one that makes or alters an interval or a status."""
