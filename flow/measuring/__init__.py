"""What is measured of a core: its noise against float, its cells, and the evidence that is kept."""
