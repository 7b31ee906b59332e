"""The doors: Dagster definitions, jobs, schedule, sensor and the command line."""
