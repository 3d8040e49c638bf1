"""What hardware: Amaranth components for a `Datapath`, and their Verilog."""
