"""The hardware of each block in `fixedpoint/blocks/`, under the same name."""
