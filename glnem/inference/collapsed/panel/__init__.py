"""What the default sampler adds for slices and for pair effects."""
