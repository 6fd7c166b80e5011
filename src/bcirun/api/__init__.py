"""What `import bcirun` offers: `evaluate`, `audit`, `run` and `load`, one to a file."""
