"""A trained decoder: its file, and its use on new recordings and streams."""
