"""What the models fitted on one table share: their scale, their validation and their file."""
