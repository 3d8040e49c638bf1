"""Recursive filters as cascades of first- and second-order sections."""
