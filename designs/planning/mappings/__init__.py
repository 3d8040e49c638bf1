"""The mappings. Each module has `candidates(operation, resources)`, and none changes a word."""
