"""Tasks: which classes to tell apart, and which windows to cut."""
