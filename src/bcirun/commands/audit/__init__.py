"""`bci-run audit`: why a score is high."""
