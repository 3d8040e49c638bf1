"""The parts of `tapsmith.kit`: cocotb drivers, monitors and a scoreboard for any core."""
