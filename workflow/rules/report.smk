# Diagnostics of any of the study's fits, the comparison with the paper, and the page of it all.


rule plot_diagnostics:
    input:
        diagnosed_fit,
    output:
        figure("diagnostics_{name}", "Diagnostics"),
    log:
        f"{RESULTS}/logs/plot_diagnostics/{{name}}.log",
    benchmark:
        f"{RESULTS}/benchmarks/plot_diagnostics/{{name}}.tsv"
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory(2000),
        runtime=minutes(15),
    params:
        **exhibit(
            "reports.plot_diagnostics",
            style=STYLE,
        ),
    shell:
        JOB


rule compare:
    input:
        lambda wildcards: [x for x in study_outputs() if Path(x).parent.name == "numbers"],
    output:
        every=table("comparison", "Comparison"),
        differences=table("differences", "Comparison"),
    log:
        f"{RESULTS}/logs/compare.log",
    benchmark:
        f"{RESULTS}/benchmarks/compare.tsv"
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory(2000),
        runtime=minutes(15),
    params:
        **exhibit("reports.compare"),
    shell:
        JOB


rule reproduction_report:
    input:
        study_outputs,
        table_paths("comparison", "differences"),
    output:
        f"{RESULTS}/report.html",
    log:
        f"{RESULTS}/logs/reproduction_report.log",
    benchmark:
        f"{RESULTS}/benchmarks/reproduction_report.tsv"
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory(2000),
        runtime=minutes(15),
    params:
        **exhibit("reports.reproduction_report"),
    shell:
        JOB
