"""Kernels for paths between two edges."""
