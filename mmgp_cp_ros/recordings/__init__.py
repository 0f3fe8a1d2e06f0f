"""Audio files, devices, datasets and bags."""
