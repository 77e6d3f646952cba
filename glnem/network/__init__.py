"""Networks, and the ways to build one from files and Python objects."""
