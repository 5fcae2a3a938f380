"""Seeded random scripts and sequences of actions, and cutting down a script that fails."""
