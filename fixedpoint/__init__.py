"""Numbers and datapaths: formats, signal-flow graphs, their analysis and the bit-true model."""
