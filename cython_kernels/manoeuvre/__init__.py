"""Kernels for planning from pose to pose."""
