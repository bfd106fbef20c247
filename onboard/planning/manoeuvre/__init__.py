"""Paths from pose to pose among polygons."""
