"""The simulated vehicle. It meets the controller only through the bytes that real devices would send."""
