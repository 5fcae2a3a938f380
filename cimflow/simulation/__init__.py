"""The clock, and the one loop of solve, measure and act."""
