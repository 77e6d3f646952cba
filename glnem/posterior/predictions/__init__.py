"""Predictions, and the criteria that judge a fit by them."""
