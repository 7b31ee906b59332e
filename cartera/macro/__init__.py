"""Macro series: which can be used, how they correlate with the PD, and which drive it."""
