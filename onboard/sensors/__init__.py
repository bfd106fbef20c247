"""One module for each sensor: bytes in, measurements out.

A sensor is a class with `read(now, data)`. It takes what arrived since the last tick, and returns
a frozen record of what it has measured and of its own health. It knows nothing of the estimator,
the mission or the other sensors. `state.py` gathers the records.
"""
