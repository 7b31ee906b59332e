"""The outside: the book's folder, its settings, and readers of users' files."""
