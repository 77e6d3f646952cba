# From the top of the checkout: snakemake --cores 2 --configfile examples/own_networks.yaml
results: results/own

networks:
  karate:
    file: examples/karate_ties.csv
    nodes: examples/karate_members.csv
    formula: same(club)
    models:
      counts: {family: negbinom, select: true, max_dim: 4}
      poisson: {family: poisson}
