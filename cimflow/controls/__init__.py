"""Decisions from measurements: taps, capacitor steps and the dispatch of storage."""
