"""Real networks: where they come from, and how they are built."""
