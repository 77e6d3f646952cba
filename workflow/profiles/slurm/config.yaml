# Memory and runtime come from the rules, and grow on a retry.
executor: slurm
jobs: 200
retries: 2
keep-going: true
rerun-incomplete: true
latency-wait: 60
local-cores: 2
# If your site needs them, add on the command line, with both pairs of quotes:
#   --default-resources "slurm_account='NAME'" "slurm_partition='NAME'"
