"""What-ifs on a month's portfolio. Nothing is refitted, and every shock is played on the same random numbers."""
