# The default preset: every stage at a small size, with no download.
# Every key is described in docs/reference/configuration.md.
results: results/default

example: {warmup: 1000, draws: 1000, chains: 4}

simulations:
  recovery:
    sizes: &small {bernoulli: [100], gaussian: [100], poisson: [100], negbinom: [100], tweedie: [50]}
    replicates: 3
    sampling: &short {warmup: 300, draws: 400, chains: 2, position_draws: 200}
  criteria:
    sizes: *small
    replicates: 1
    folds: 2
    sampling: {warmup: 150, draws: 400, chains: 1, position_draws: 100}
  zero_inflation:
    sizes: [100]
    replicates: 3
    sampling: *short
  two_sided:
    sizes: {poisson: [50]}
    dimensions: [2]
    replicates: 3
    sampling: *short

# Run by `snakemake applications`, which needs the three networks. `snakemake placebos` needs
# downloads too.
applications:
  node_effects: {warmup: 1000, draws: 2500, chains: 4}
  sampling: {warmup: 1000, draws: 2500, chains: 4}
