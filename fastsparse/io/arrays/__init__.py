"""Layouts in each file format. Every module has `read` and `write`."""
