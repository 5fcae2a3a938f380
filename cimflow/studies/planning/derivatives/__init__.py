"""The power-flow equations, linearised at a solved point."""
