"""The story that `mmgp-cp demo` tells."""
