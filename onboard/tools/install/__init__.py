"""Puts the service on a computer, and takes it off again."""
