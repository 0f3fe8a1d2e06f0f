"""The `mmgp-cp` command: arguments, progress and output."""
