"""The simulated vehicle. It meets the controller only through the bytes of real devices."""
