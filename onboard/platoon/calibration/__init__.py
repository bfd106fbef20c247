"""Measuring, clustering and correcting the sensors of pin-and-ring devices."""
