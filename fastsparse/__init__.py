"""Design sparse antenna arrays."""
