"""The sections after the first screen. Each yields panels, and those without rows are left out."""
