"""The pose filter, and what corrects it."""
