"""Forecasts of the group PD for the cohorts that are not resolved yet."""
