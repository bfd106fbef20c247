"""Planners: geometry in, Path out."""
