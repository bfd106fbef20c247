"""Identifying the steering from logs."""
