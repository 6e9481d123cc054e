"""Element patterns in each file format. Every module has `read`, which returns blocks of samples."""
