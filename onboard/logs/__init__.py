"""Recording, reading and replaying runs."""
