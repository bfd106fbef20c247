"""The real clock and the real devices around the controller."""
