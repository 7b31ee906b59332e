"""Client PD."""
