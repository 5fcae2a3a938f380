"""What a network is: typed, immutable elements in SI units."""
