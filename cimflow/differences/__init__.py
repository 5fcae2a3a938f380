"""Noticing where an answer is not the one that OpenDSS would give. docs/differences.md has the list."""
