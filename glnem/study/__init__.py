"""The paper: its data sets, simulation designs, metrics and published values."""
