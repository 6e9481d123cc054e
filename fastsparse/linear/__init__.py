"""Start methods for linear arrays."""
