"""From a spec to a result: which methods start, how long to search, and what to report."""
