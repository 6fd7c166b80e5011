"""Simulated recordings, with an effect and a confound that can be planted or left out."""
