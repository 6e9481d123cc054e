"""What an aperture can reach at best: convex programs on a full grid, and the bounds that they prove."""
