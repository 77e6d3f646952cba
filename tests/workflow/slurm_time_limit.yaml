cluster: {max_minutes: 1}
networks:
  karate:
    file: karate_ties.csv
    models:
      long: {family: tweedie, node_effects: true, warmup: 500, draws: 150000, chains: 1}
