"""Signal processing that both preprocessing and features build on."""
