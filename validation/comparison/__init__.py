"""cimflow's answers beside the reference's, and the records of how they differ."""
