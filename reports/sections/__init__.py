"""The sections after the first screen. Each yields panels; one without rows is left out, as is a section without any."""
