"""Nodes, assembly, factorisation and the fixed-point iteration."""
