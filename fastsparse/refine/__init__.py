"""Refinement: move the elements, and remove them while the spec holds."""
