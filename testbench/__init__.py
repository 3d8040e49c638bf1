"""Is it right: stimuli, the cocotb bench and the simulators that run it."""
