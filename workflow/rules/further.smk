# Three studies from the authors' scripts, which the paper does not have.


rule fit_further_batch:
    output:
        f"{RESULTS}/simulations/batches/{{study}}/{{variant}}-{{family}}-n{{n}}/{{first}}-{{last}}.csv",
    log:
        f"{RESULTS}/logs/fit_further_batch/{{study}}-{{variant}}-{{family}}-n{{n}}-{{first}}-{{last}}.log",
    benchmark:
        f"{RESULTS}/benchmarks/fit_further_batch/{{study}}-{{variant}}-{{family}}-n{{n}}-{{first}}-{{last}}.tsv"
    wildcard_constraints:
        study="|".join(FURTHER),
        variant=r"\w+",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory(further_budget),
        runtime=minutes(further_budget),
        gpu=GPUS,
    params:
        **fitting(
            "batches.fit_further_batch",
            settings=further_settings,
            keep_positions=SIMULATIONS.keep_positions,
            store=f"{RESULTS}/simulations/fits",
        ),
    shell:
        JOB


rule tabulate_further:
    input:
        further_batches,
    output:
        table("{study}", "Further studies"),
    log:
        f"{RESULTS}/logs/tabulate_further/{{study}}.log",
    benchmark:
        f"{RESULTS}/benchmarks/tabulate_further/{{study}}.tsv"
    wildcard_constraints:
        study="|".join(FURTHER),
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory(2000),
        runtime=minutes(15),
    params:
        **exhibit("general.tabulate_further"),
    shell:
        JOB
