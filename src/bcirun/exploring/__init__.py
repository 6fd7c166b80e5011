"""Look at the data before it is decoded. Nothing here is trained. Start with `person.py`."""
