"""Start methods and searches for concentric rings."""
