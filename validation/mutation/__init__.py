"""Measuring the harness itself: planting faults in cimflow, one at a time, to see whether a bundled case fails."""
