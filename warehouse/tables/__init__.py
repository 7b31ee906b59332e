"""Every table, declared once: its key, columns, comments and ranges. One module a stage."""
