# As the profile `slurm`, but each rule that fits asks for a GPU, and uses it.
executor: slurm
jobs: 50
retries: 2
keep-going: true
rerun-incomplete: true
latency-wait: 60
local-cores: 2
# If your site needs them, add on the command line, with both pairs of quotes:
#   --default-resources "slurm_account='NAME'" "slurm_partition='NAME'"
set-resources:
  fit_network: &card
    gpu: 1
    # If your GPUs have a partition of their own, name it here in a copy of this folder:
    # slurm_partition: "'NAME'"
  cross_validate_protein: *card
  evaluate_network: *card
  fit_application: *card
  fit_criteria_batch: *card
  fit_dyadic_placebo_batch: *card
  fit_example: *card
  fit_further_batch: *card
  fit_placebo_batch: *card
  fit_protein_at_chosen_dimension: *card
  fit_replicate: *card
  fit_ssibp_batch: *card
  fit_two_sided_batch: *card
  select_dimension: *card
