"""From a sampler's draws to a stored fit, and everything computed from one. No JAX here."""
