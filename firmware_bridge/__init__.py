"""The IR sensor board: its serial frame, the host's reader and the MicroPython firmware."""
