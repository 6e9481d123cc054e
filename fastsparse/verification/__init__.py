"""Judge layouts: the true worst direction of each region, every other rule, and the metrics."""
