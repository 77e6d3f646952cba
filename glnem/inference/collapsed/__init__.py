"""The default sampler, on the posterior with the sticks and slot labels integrated out."""
