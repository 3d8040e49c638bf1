"""A file of samples through a core: `tapsmith run`."""
