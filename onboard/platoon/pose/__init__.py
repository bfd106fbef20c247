"""From the ring's readings to the pose of the vehicle in front."""
