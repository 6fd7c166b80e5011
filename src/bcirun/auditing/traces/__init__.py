"""The checks of a decoder of traces, where they differ from those of classes."""
