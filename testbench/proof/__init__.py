"""Proving that a core's Verilog equals its model. docs/hardware/proof.md has the method."""
