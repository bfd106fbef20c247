"""Conversions to the SI units that are used inside."""

G = 9.81  # m/s² in one g
KMH_PER_MPS = 3.6
NS_PER_S = 1e9
