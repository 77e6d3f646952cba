"""The probability model: families, links, the latent term and the priors."""
