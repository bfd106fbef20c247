"""From raw inputs to where the vehicle is and what is near it."""
