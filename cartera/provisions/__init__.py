"""Commercial provisions, after Fernández and Pérez."""
