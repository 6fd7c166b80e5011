"""One file format a file: a path goes in, and its signal and events come out."""
