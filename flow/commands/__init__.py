"""What the commands do, apart from how they talk about it."""
