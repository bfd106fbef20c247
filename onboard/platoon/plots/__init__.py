"""Plots of platoons and of sensor lots."""
