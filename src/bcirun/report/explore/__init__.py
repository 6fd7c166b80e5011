"""The page of `bci-run explore`."""
