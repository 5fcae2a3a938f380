"""A network to an OpenDSS script."""
