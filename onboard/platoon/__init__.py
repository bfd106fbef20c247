"""The pin and ring: the device, its pose, the broadcast, calibration and their simulation."""
