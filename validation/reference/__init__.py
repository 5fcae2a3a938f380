"""The OpenDSS side of a comparison. It shares no code with cimflow, so that a fault cannot cancel itself."""
