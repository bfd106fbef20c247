"""Kernels for the Kalman filters."""
