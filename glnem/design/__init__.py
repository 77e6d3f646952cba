"""From a formula, and the variables that it names, to a network's covariates."""
