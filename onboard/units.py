"""Conversions between the SI units that are used inside, and those of clocks and people."""

G = 9.81  # m/s² in one g
KMH_PER_MPS = 3.6
NS_PER_S = 1e9
NS_PER_MS = 1e6
NS_PER_US = 1000
US_PER_S = 1_000_000
US_PER_MS = 1000
MS_PER_S = 1000
MM_PER_M = 1000
BYTES_PER_MB = 1e6
