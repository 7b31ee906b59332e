"""Segments: groups of clients whose default rates move alike."""
