"""A normal approximation for each node, fitted by stochastic natural gradients."""
