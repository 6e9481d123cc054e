"""Start methods and searches for planar arrays."""
