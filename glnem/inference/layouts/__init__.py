"""The data as compiled code takes them: in whole matrices, or in tiles."""
