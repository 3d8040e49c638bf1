"""`Core`, which ties a design to its hardware, its checks and its build folder."""
