"""Plan, execute, cache, store and track the jobs of a sweep."""
