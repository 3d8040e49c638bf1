"""Proving that a core's Verilog equals its model. docs/proof.md has the method."""
