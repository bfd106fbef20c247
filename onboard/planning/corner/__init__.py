"""K-turns through an L-shaped corner."""
