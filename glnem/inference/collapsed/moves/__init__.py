"""The steps of the transition that belong to no grouped term."""
