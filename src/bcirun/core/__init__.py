"""The objects that every layer shares: recordings, samples, steps, pipelines and errors."""
