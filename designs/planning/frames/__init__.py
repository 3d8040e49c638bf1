"""Datapaths that work on frames: the commutated products and the stages of a transform."""
