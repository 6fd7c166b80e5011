"""Compose configs, expand them into jobs, check them and build what they name."""
