"""The simulation studies.

A job fits a batch of replicates, and its output is their records. The fits themselves go to a
store that outlives the job, so a repeated or regrouped batch refits only what is missing.
"""


rule fit_ssibp_batch:
    output:
        f"{RESULTS}/simulations/batches/ssibp/{{design}}-{{family}}-n{{n}}/{{first}}-{{last}}.csv",
    log:
        f"{RESULTS}/logs/fit_ssibp_batch/{{design}}-{{family}}-n{{n}}-{{first}}-{{last}}.log",
    benchmark:
        f"{RESULTS}/benchmarks/fit_ssibp_batch/{{design}}-{{family}}-n{{n}}-{{first}}-{{last}}.tsv"
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory(ssibp_budget),
        runtime=minutes(ssibp_budget),
    params:
        settings=lambda wildcards: dumped(ssibp_settings(wildcards)),
        keep_positions=SIMULATIONS.keep_positions,
        store=f"{RESULTS}/simulations/fits",
    script:
        "../scripts/fit_ssibp_batch.py"


rule fit_criteria_batch:
    output:
        f"{RESULTS}/simulations/batches/criteria/{{design}}-n{{n}}/{{first}}-{{last}}.csv",
    log:
        f"{RESULTS}/logs/fit_criteria_batch/{{design}}-n{{n}}-{{first}}-{{last}}.log",
    benchmark:
        f"{RESULTS}/benchmarks/fit_criteria_batch/{{design}}-n{{n}}-{{first}}-{{last}}.tsv"
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory(criteria_budget),
        runtime=minutes(criteria_budget),
    params:
        settings=lambda wildcards: dumped(criteria_settings(wildcards)),
        folds=criteria_folds,
        keep_positions=SIMULATIONS.keep_positions,
        store=f"{RESULTS}/simulations/fits",
    script:
        "../scripts/fit_criteria_batch.py"
