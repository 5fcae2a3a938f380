"""cimflow's studies of a bundled case, each beside OpenDSS doing it the long way."""
