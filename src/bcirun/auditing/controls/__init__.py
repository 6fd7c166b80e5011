"""Decoders that should fail. Each starts from the evaluation on the last rung.

To add one, copy `offset_only.py` to a new file here. The file's name is the control's name.
"""
