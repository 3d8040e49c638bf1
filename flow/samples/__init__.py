"""Sample files, one module a format. Each is read and written a piece at a time."""
