"""OpenDSS scripts to networks, and back."""
