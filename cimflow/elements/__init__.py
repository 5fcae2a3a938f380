"""The physics of each family of elements, as arrays across its members."""
