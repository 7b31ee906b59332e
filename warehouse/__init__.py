"""Table declarations, the partition store, staleness and publishing."""
