"""`make bench`: speed and driving figures, each beside its limit."""
