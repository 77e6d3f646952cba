"""Experiments with many fits: their designs, their records, and the store of the fits."""
