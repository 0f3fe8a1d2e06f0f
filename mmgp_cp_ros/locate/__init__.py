"""How well each place explains a sound: by the surveyed geometry, or by the manifold process."""
