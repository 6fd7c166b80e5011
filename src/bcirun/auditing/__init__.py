"""Find out why an evaluation scores as it does. Start with `audit.py`.

The ladder runs it again and again, closing one more leak each time: each such run is a rung.
Controls are decoders that should score at chance. Each check is one file, in `rungs/` or
`controls/`, with a function from an evaluation to another evaluation.
"""
