"""Pure functions from what the chains have seen to the tuning of their transition."""
