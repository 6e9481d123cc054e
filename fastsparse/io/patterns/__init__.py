"""Element patterns in each file format. Every module's `read` returns the file's blocks."""
