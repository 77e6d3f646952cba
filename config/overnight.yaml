# The whole paper on 2 cores, with fits that run until they have converged: see docs/explanation/reproduction.md.
results: results/overnight

simulations:
  recovery:
    sizes: &grid
      bernoulli: [100, 200, 300]
      gaussian: [100, 200, 300]
      poisson: [100, 200, 300]
      negbinom: [100, 150, 200]
      tweedie: [50, 100, 150]
    replicates: 50
    batch: 50
    # A Poisson fit of a zero-inflated network can take long to settle its dimension.
    sampling: &converged {warmup: 300, chains: 2, ess: 400, max_iterations: 200000}
  criteria:
    sizes: *grid
    replicates: 50
    batch: 10
    ladders:
      whole: {draws: 1000, position_draws: 2000, trajectory: 0.6}
      fold: {draws: 200}
  zero_inflation:
    sizes: [100, 200]
    replicates: 50
    batch: 50
    both_signals: true
    sampling: *converged
  # Not in the paper, but in the authors' scripts.
  heavy_tails: {batch: 50, sampling: *converged}
  geometry: {batch: 50, sampling: *converged}
  cap: {sizes: *grid, batch: 50, sampling: *converged}

applications:
  by_default: true
  sampling: {ess: 4000, max_iterations: 200000, position_draws: 2000}
  seeds: 2
  protein_cv: {warmup: 300, draws: 400, chains: 2}
  protein_splits: 8
  algorithm_1: {warmup: 1000, draws: 3000, chains: 4}
