"""From a sampler's draws to the fit file, and to ArviZ."""
