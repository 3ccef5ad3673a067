"""Kernels on daily flows."""
