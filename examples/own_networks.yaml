# From the folder above this one: glnem run --configfile examples/own_networks.yaml
results: results/own

networks:
  karate:
    file: examples/karate_ties.csv
    nodes: examples/karate_members.csv
    formula: same(club)
    models:
      counts: {family: negbinom, select: true, max_dim: 4}
      poisson:
        family: poisson
        contrasts:
          club: {changes: {same(club): [0, 1]}}
        predictions:
          newcomer: {nodes: examples/karate_newcomer.csv}
        groups: true
        evaluate: {folds: 3}
    tables:
      both: {ratios: true, rename: {same(club): Same faction}}
  women:
    file: examples/southern_women.csv
    bipartite: true
    models:
      attendance: {family: bernoulli}
