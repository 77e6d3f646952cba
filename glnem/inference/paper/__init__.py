"""Algorithm 1 of the paper: NUTS within Gibbs."""
