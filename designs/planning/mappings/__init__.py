"""The ways to build each operation. A module gives `candidates`, and none changes a word."""
