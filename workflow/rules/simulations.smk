# The simulation studies.
#
# A job fits a batch of replicates, and its output is their records. The fits themselves go to a
# store that outlives the job, so a repeated or regrouped batch refits only what is missing.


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
        gpu=GPUS,
    params:
        **fitting(
            "batches.fit_ssibp_batch",
            settings=ssibp_settings,
            signal=ssibp_signal,
            keep_positions=SIMULATIONS.keep_positions,
            store=f"{RESULTS}/simulations/fits",
        ),
    shell:
        JOB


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
        gpu=GPUS,
    params:
        **fitting(
            "batches.fit_criteria_batch",
            settings=criteria_settings,
            folds=criteria_folds,
            ladders=criteria_ladders,
            keep_positions=SIMULATIONS.keep_positions,
            store=f"{RESULTS}/simulations/fits",
        ),
    shell:
        JOB


rule fit_replicate:
    output:
        scores=f"{REPLICATES}/{{replicate}}/scores.csv",
        choices=f"{REPLICATES}/{{replicate}}/choices.csv",
    log:
        f"{RESULTS}/logs/fit_replicate/{{replicate}}.log",
    benchmark:
        f"{RESULTS}/benchmarks/fit_replicate/{{replicate}}.tsv"
    priority: lambda wildcards: 10_000 - min(int(wildcards.replicate), 9_999)
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory(replicate_budget),
        runtime=minutes(replicate_budget),
        gpu=GPUS,
    params:
        **fitting(
            "batches.fit_replicate",
            cells=replicate_cells,
            ladders=criteria_ladders,
            spread=SPREAD,
            keep_positions=SIMULATIONS.keep_positions,
            store=f"{RESULTS}/simulations/fits",
        ),
    shell:
        JOB


rule tabulate_recovery:
    input:
        recovery_batches,
    output:
        recovery=table("table1", "Simulations"),
        coverage=table("coverage", "Simulations"),
        selection=table("ssibp_selection", "Simulations"),
        records=f"{RESULTS}/simulations/recovery.csv",
        numbers=f"{RESULTS}/numbers/recovery.csv",
    log:
        f"{RESULTS}/logs/tabulate_recovery.log",
    benchmark:
        f"{RESULTS}/benchmarks/tabulate_recovery.tsv"
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory(2000),
        runtime=minutes(15),
    params:
        **exhibit("simulations.tabulate_recovery"),
    shell:
        JOB


rule tabulate_methods:
    input:
        ssibp=recovery_batches,
        fixed=criteria_batches,
    output:
        methods=table("methods", "Simulations"),
        choices=f"{RESULTS}/simulations/choices.csv",
    log:
        f"{RESULTS}/logs/tabulate_methods.log",
    benchmark:
        f"{RESULTS}/benchmarks/tabulate_methods.tsv"
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory(2000),
        runtime=minutes(15),
    params:
        **exhibit(
            "simulations.tabulate_methods",
            spread=SPREAD,
        ),
    shell:
        JOB


rule plot_selection:
    input:
        f"{RESULTS}/simulations/choices.csv",
    output:
        figure("figure{number,[12]}", "Simulations"),
    log:
        f"{RESULTS}/logs/plot_selection/figure{{number}}.log",
    benchmark:
        f"{RESULTS}/benchmarks/plot_selection/figure{{number}}.tsv"
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory(2000),
        runtime=minutes(15),
    params:
        **exhibit(
            "simulations.plot_selection",
            max_dim=SIMULATIONS.max_dim,
            style=STYLE,
        ),
    shell:
        JOB


rule tabulate_zero_inflation:
    input:
        zero_inflation_batches,
    output:
        recovery=table("table2", "Simulations"),
        coefficients=table("table3", "Simulations"),
        records=f"{RESULTS}/simulations/zero_inflation.csv",
        numbers=f"{RESULTS}/numbers/zero_inflation.csv",
    log:
        f"{RESULTS}/logs/tabulate_zero_inflation.log",
    benchmark:
        f"{RESULTS}/benchmarks/tabulate_zero_inflation.tsv"
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory(2000),
        runtime=minutes(15),
    params:
        **exhibit("simulations.tabulate_zero_inflation"),
    shell:
        JOB


rule plot_zero_inflation:
    input:
        f"{RESULTS}/simulations/zero_inflation.csv",
    output:
        figure("figure8", "Simulations"),
    log:
        f"{RESULTS}/logs/plot_zero_inflation.log",
    benchmark:
        f"{RESULTS}/benchmarks/plot_zero_inflation.tsv"
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory(2000),
        runtime=minutes(15),
    params:
        **exhibit(
            "simulations.plot_zero_inflation",
            max_dim=SIMULATIONS.max_dim,
            style=STYLE,
        ),
    shell:
        JOB


rule tabulate_signals:
    input:
        stated=f"{RESULTS}/simulations/zero_inflation.csv",
        strong=strong_signal_batches,
    output:
        table("signals", "Simulations"),
    log:
        f"{RESULTS}/logs/tabulate_signals.log",
    benchmark:
        f"{RESULTS}/benchmarks/tabulate_signals.tsv"
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory(2000),
        runtime=minutes(15),
    params:
        **exhibit(
            "simulations.tabulate_signals",
            signal=SIMULATIONS.zero_inflation and SIMULATIONS.zero_inflation.signal,
        ),
    shell:
        JOB


rule tabulate_verdicts:
    input:
        choices=[f"{RESULTS}/simulations/choices.csv"] * bool(SIMULATIONS.criteria),
        inflated=[f"{RESULTS}/simulations/zero_inflation.csv"] * bool(SIMULATIONS.zero_inflation),
    output:
        table("verdicts", "Comparison"),
    log:
        f"{RESULTS}/logs/tabulate_verdicts.log",
    benchmark:
        f"{RESULTS}/benchmarks/tabulate_verdicts.tsv"
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory(2000),
        runtime=minutes(15),
    params:
        **exhibit("simulations.tabulate_verdicts"),
    shell:
        JOB
