"""Compiling kernels to machine code, and keeping that code on disk."""
