"""The curvature of the likelihood, and the starts and the directions that follow from it."""
