"""A user's own files: finding and grouping them, and a reader for each kind."""
