"""The engine: samples, a pipeline and a protocol go in, and predictions come out.

Start with `engine.py`. Nothing here knows a config, a folder or MLflow.
"""
