"""Coefficient files as other tools write them. What could be read in two ways is refused."""
