# Retrieve the public networks, and prepare them.


rule retrieve:
    """Local, because compute nodes are often offline."""
    output:
        f"{RESULTS}/applications/raw/{{file}}",
    log:
        f"{RESULTS}/logs/retrieve/{{file}}.log",
    benchmark:
        f"{RESULTS}/benchmarks/retrieve/{{file}}.tsv"
    wildcard_constraints:
        file="|".join(FILES),
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory(500),
        runtime=minutes(15),
    params:
        **step(
            "data.retrieve",
            url=APPLICATIONS.url,
            source=lambda wildcards: list(FILES[wildcards.file]),
        ),
    shell:
        JOB


rule prepare:
    input:
        lambda wildcards: [
            f"{RESULTS}/applications/raw/{source.name}" for source in SOURCES[wildcards.network]
        ],
    output:
        f"{RESULTS}/applications/networks/{{network}}.nc",
    log:
        f"{RESULTS}/logs/prepare/{{network}}.log",
    benchmark:
        f"{RESULTS}/benchmarks/prepare/{{network}}.tsv"
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory(1000),
        runtime=minutes(15),
    params:
        **fitting(
            "data.prepare",
        ),
    shell:
        JOB
