# Snakemake reads this by itself. It leaves out the trigger `software-env`, under which any new pin
# in environment.yml would refit every model. The results version decides that instead.
rerun-triggers: [code, input, mtime, params]
