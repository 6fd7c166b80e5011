"""Splits, the leak check, scores and statistics."""
