"""What every sampler needs to run: threads, caches, checkpoints, progress and limits."""
