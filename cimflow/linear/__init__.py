"""Sparse linear algebra on blocks of right-hand sides. It knows nothing of power."""
