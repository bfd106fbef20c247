"""One module for each sensor: bytes in, measurements out."""
