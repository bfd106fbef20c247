"""What to do this tick, for each kind of mission."""
