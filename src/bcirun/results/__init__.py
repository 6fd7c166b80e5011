"""Finished jobs: their folder, and one view of them for the terminal, the report and MLflow."""
