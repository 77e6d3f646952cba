simulations:
  max_dim: 3
  recovery:
    sizes: {poisson: [30]}
    replicates: 4
    batch: 2
    sampling: &tiny {warmup: 100, draws: 100, chains: 2}
  criteria: {sizes: {poisson: [30]}, replicates: 1, folds: 2, sampling: *tiny}
networks:
  karate:
    file: karate_ties.csv
    nodes: karate_members.csv
    formula: same(club)
    models:
      counts: {family: poisson, warmup: 200, draws: 200, chains: 2}
