"""The quality of an output, whatever the kind: measuring it, asking for it, shaping its noise."""
