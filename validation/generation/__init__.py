"""Seeded random scripts, and cutting down those that fail. It makes text, and uses neither engine."""
