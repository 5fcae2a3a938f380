"""An OpenDSS script to a network."""
