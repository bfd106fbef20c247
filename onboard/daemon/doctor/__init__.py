"""Tries the hardware by listening to it. Nothing is transmitted, so nothing moves."""
