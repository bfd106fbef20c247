"""Kernels for the pin and ring."""
