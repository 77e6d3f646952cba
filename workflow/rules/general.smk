# Beyond the paper: placebos on real networks, directed and bipartite simulations, and the
# applications with node effects.


rule fit_placebo_batch:
    input:
        network=f"{RESULTS}/applications/networks/{{network}}.nc",
    output:
        f"{RESULTS}/placebos/batches/{{network}}/{{first}}-{{last}}.csv",
    log:
        f"{RESULTS}/logs/fit_placebo_batch/{{network}}-{{first}}-{{last}}.log",
    benchmark:
        f"{RESULTS}/benchmarks/fit_placebo_batch/{{network}}-{{first}}-{{last}}.tsv"
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory(placebo_budget),
        runtime=minutes(placebo_budget),
        gpu=GPUS,
    params:
        **fitting(
            "batches.fit_placebo_batch",
            settings=placebo_settings,
            keep_positions=SIMULATIONS.keep_positions,
            store=f"{RESULTS}/placebos/fits",
        ),
    shell:
        JOB


rule tabulate_placebos:
    input:
        placebo_batches,
    output:
        table("placebos", "Beyond the paper"),
    log:
        f"{RESULTS}/logs/tabulate_placebos.log",
    benchmark:
        f"{RESULTS}/benchmarks/tabulate_placebos.tsv"
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory(2000),
        runtime=minutes(15),
    params:
        **exhibit("general.tabulate_placebos"),
    shell:
        JOB


rule placebos:
    input:
        table_paths("placebos"),


rule fit_dyadic_placebo_batch:
    input:
        network=host_network,
    output:
        f"{RESULTS}/dyadic_placebos/batches/{{host}}/{{first}}-{{last}}.csv",
    log:
        f"{RESULTS}/logs/fit_dyadic_placebo_batch/{{host}}-{{first}}-{{last}}.log",
    benchmark:
        f"{RESULTS}/benchmarks/fit_dyadic_placebo_batch/{{host}}-{{first}}-{{last}}.tsv"
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory(dyadic_placebo_budget),
        runtime=minutes(dyadic_placebo_budget),
        gpu=GPUS,
    params:
        **fitting(
            "batches.fit_dyadic_placebo_batch",
            settings=dyadic_placebo_settings,
            keep_positions=SIMULATIONS.keep_positions,
            store=f"{RESULTS}/dyadic_placebos/fits",
        ),
    shell:
        JOB


rule tabulate_dyadic_placebos:
    input:
        dyadic_placebo_batches,
    output:
        table("dyadic_placebos", "Beyond the paper"),
    log:
        f"{RESULTS}/logs/tabulate_dyadic_placebos.log",
    benchmark:
        f"{RESULTS}/benchmarks/tabulate_dyadic_placebos.tsv"
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory(2000),
        runtime=minutes(15),
    params:
        **exhibit("general.tabulate_dyadic_placebos"),
    shell:
        JOB


rule dyadic_placebos:
    input:
        table_paths("dyadic_placebos"),


rule fit_two_sided_batch:
    output:
        f"{RESULTS}/simulations/batches/{{kind}}/{{design}}-n{{n}}-d{{dimension}}/{{first}}-{{last}}.csv",
    log:
        f"{RESULTS}/logs/fit_two_sided_batch/{{kind}}-{{design}}-n{{n}}-d{{dimension}}-{{first}}-{{last}}.log",
    benchmark:
        f"{RESULTS}/benchmarks/fit_two_sided_batch/{{kind}}-{{design}}-n{{n}}-d{{dimension}}-{{first}}-{{last}}.tsv"
    wildcard_constraints:
        kind="directed|bipartite",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory(two_sided_budget),
        runtime=minutes(two_sided_budget),
        gpu=GPUS,
    params:
        **fitting(
            "batches.fit_two_sided_batch",
            settings=two_sided_settings,
            keep_positions=SIMULATIONS.keep_positions,
            store=f"{RESULTS}/simulations/fits",
        ),
    shell:
        JOB


rule tabulate_two_sided:
    input:
        two_sided_batches,
    output:
        table("two_sided", "Beyond the paper"),
    log:
        f"{RESULTS}/logs/tabulate_two_sided.log",
    benchmark:
        f"{RESULTS}/benchmarks/tabulate_two_sided.tsv"
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory(2000),
        runtime=minutes(15),
    params:
        **exhibit("general.tabulate_two_sided"),
    shell:
        JOB


rule tabulate_inflated_model:
    input:
        zero_inflation_batches,
        inflated_model_batches,
    output:
        table("inflated_model", "Beyond the paper"),
    log:
        f"{RESULTS}/logs/tabulate_inflated_model.log",
    benchmark:
        f"{RESULTS}/benchmarks/tabulate_inflated_model.tsv"
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory(2000),
        runtime=minutes(15),
    params:
        **exhibit("general.tabulate_inflated_model"),
    shell:
        JOB


rule tabulate_node_effects:
    input:
        application_fits(paper.PUBLISHED_FITS, ["plain", "nodes"]),
    output:
        table("node_effects", "Beyond the paper"),
    log:
        f"{RESULTS}/logs/tabulate_node_effects.log",
    benchmark:
        f"{RESULTS}/benchmarks/tabulate_node_effects.tsv"
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory(4000),
        runtime=minutes(15),
    params:
        **exhibit("general.tabulate_node_effects"),
    shell:
        JOB
