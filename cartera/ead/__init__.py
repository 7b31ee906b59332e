"""Exposure at default: as scheduled, and as learned from past defaulters."""
