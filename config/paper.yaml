# The paper's grid and chain lengths. It is meant for a cluster: see docs/how-to/cluster.md.
results: results/paper

simulations:
  keep_positions: 10
  recovery:
    sizes: &grid
      bernoulli: [100, 200, 300]
      gaussian: [100, 200, 300]
      poisson: [100, 200, 300]
      negbinom: [100, 150, 200]
      tweedie: [50, 100, 150]
    replicates: 50
    batch: 10
    sampling: &paper {warmup: 5000, draws: 5000, chains: 1}
  criteria:
    sizes: *grid
    replicates: 50
    batch: 1
    sampling: *paper
    # The paper left these cells out for their cost. Write `without_cv: {}` to run them.
    without_cv: {negbinom: [200], tweedie: [150]}
  zero_inflation:
    sizes: [100, 200]
    replicates: 50
    batch: 10
    sampling: *paper
  # Not in the paper, but in the authors' scripts.
  heavy_tails: {sampling: *paper}
  geometry: {sampling: *paper}
  cap: {sizes: *grid, sampling: *paper}

applications:
  by_default: true
  sampling: {warmup: 7500, draws: 15000, chains: 4, position_draws: 2000}
  protein_cv: {warmup: 7500, draws: 15000, chains: 1}
  node_effects: {warmup: 7500, draws: 15000, chains: 4, position_draws: 2000}
  algorithm_1: {warmup: 7500, draws: 15000, chains: 4}
