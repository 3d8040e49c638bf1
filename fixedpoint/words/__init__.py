"""Formats, rounding and signed digits."""
