"""The HTML report, its figures and its tables, from stored results alone."""
