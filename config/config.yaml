# The default preset: the paper at a small size, in about five minutes on 2 cores.
# Every key is described in docs/reference/configuration.md.
results: results/default

example: {warmup: 500, draws: 2000, chains: 2}

simulations:
  recovery:
    sizes: &small {bernoulli: [100], gaussian: [100], poisson: [100], negbinom: [100], tweedie: [50]}
    replicates: 3
    sampling: &converged {warmup: 300, chains: 2, ess: 200, position_draws: 200}
  criteria:
    sizes: *small
    replicates: 1
    folds: 3
    without_cv: {tweedie: [50]}
    ladders:
      whole: {draws: 300, position_draws: 600, trajectory: 0.6}
  zero_inflation:
    sizes: [100]
    replicates: 2
    sampling: *converged

applications:
  by_default: if available
  sampling: {warmup: 500, chains: 2, ess: 200}
  protein_cv: {warmup: 150, draws: 300, chains: 1}
