"""A user's own files: finding them, and grouping them into subjects, sessions and runs."""
