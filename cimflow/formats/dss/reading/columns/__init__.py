"""Columns of numbers in a text file."""
