# Every table and figure of the paper on 2 cores, with shorter chains for the simulations.
results: results/workstation

simulations:
  recovery:
    sizes: &grid
      bernoulli: [100, 200, 300]
      gaussian: [100, 200, 300]
      poisson: [100, 200, 300]
      negbinom: [100, 150, 200]
      tweedie: [50, 100, 150]
    replicates: 50
    batch: 25
    sampling: &short {warmup: 250, draws: 400, chains: 2, position_draws: 400}
  criteria:
    sizes: {bernoulli: [100], gaussian: [100], poisson: [100], negbinom: [100], tweedie: [50]}
    replicates: 10
    batch: 5
    sampling: {warmup: 150, draws: 300, chains: 1, position_draws: 300}
  zero_inflation:
    sizes: [100, 200]
    replicates: 50
    batch: 25
    sampling: *short
  two_sided:
    sizes: {bernoulli: [100], gaussian: [80], poisson: [80]}
    replicates: 20
    batch: 20
    sampling: {warmup: 250, draws: 500, chains: 1, position_draws: 10}
  heavy_tails: {replicates: 10, sampling: *short}
  geometry: {replicates: 10, sampling: *short}
  cap: {sizes: *grid, replicates: 4, sampling: *short}

placebos: {by_default: true, batch: 50}
dyadic_placebos: {by_default: true, batch: 25}

applications:
  by_default: true
  sampling: {warmup: 7500, draws: 15000, chains: 4, position_draws: 2000}
  seeds: 2
  protein_cv: {warmup: 300, draws: 500, chains: 1, position_draws: 500}
  node_effects: {warmup: 1000, draws: 4000, chains: 4}
  algorithm_1: {warmup: 1000, draws: 5000, chains: 4}
