"""Backtests and validation."""
