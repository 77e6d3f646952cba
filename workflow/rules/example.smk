# A real network that needs no download.


rule prepare_example:
    output:
        f"{RESULTS}/example/network.nc",
    log:
        f"{RESULTS}/logs/prepare_example.log",
    benchmark:
        f"{RESULTS}/benchmarks/prepare_example.tsv"
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory(1000),
        runtime=minutes(15),
    params:
        **fitting("data.prepare_example"),
    shell:
        JOB


rule fit_example:
    input:
        network=f"{RESULTS}/example/network.nc",
    output:
        f"{RESULTS}/example/les_miserables.nc",
    log:
        f"{RESULTS}/logs/fit_example.log",
    benchmark:
        f"{RESULTS}/benchmarks/fit_example.tsv"
    conda:
        ENVIRONMENT
    threads: lambda wildcards: CONFIG.example.chains
    resources:
        mem_mb=memory(lambda wildcards: Budget(77, example_settings(wildcards))),
        runtime=minutes(lambda wildcards: Budget(77, example_settings(wildcards))),
        gpu=GPUS,
    params:
        **fitting(
            "fits.fit",
            settings=example_settings,
        ),
    shell:
        JOB


rule summarise_example:
    input:
        f"{RESULTS}/example/les_miserables.nc",
    output:
        table("example", "Example"),
    log:
        f"{RESULTS}/logs/summarise_example.log",
    benchmark:
        f"{RESULTS}/benchmarks/summarise_example.tsv"
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory(2000),
        runtime=minutes(15),
    params:
        **exhibit("reports.summarise_example"),
    shell:
        JOB
