"""The files of a build folder, and which of them are ours to replace."""
