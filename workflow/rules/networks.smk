# Users' own networks, and trade networks built from CEPII's files.
#
# Snakemake deletes a job's output before the job, so a fit is made under another name and then
# published. A failed refit leaves the old one in place, and still due. `update()` would restore
# it with a fresh date, as if it were current.
#
# What is due follows from stamps, whose names are digests of the settings and of the files' content.


rule read_network:
    input:
        network_inputs,
    output:
        f"{RESULTS}/networks/{{network}}/network.{{model}}.nc",
    log:
        f"{RESULTS}/logs/read_network/{{network}}.{{model}}.log",
    benchmark:
        f"{RESULTS}/benchmarks/read_network/{{network}}.{{model}}.tsv"
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory(4000),
        runtime=minutes(15),
    params:
        **fitting(
            "data.read_network",
            files=network_files,
            digests=own_files,
            options=reading_options,
        ),
    shell:
        JOB


rule retrieve_cepii:
    output:
        f"{RESULTS}/cepii/{{archive}}.zip",
    log:
        f"{RESULTS}/logs/retrieve_cepii/{{archive}}.log",
    benchmark:
        f"{RESULTS}/benchmarks/retrieve_cepii/{{archive}}.tsv"
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory(500),
        runtime=minutes(120),
    params:
        **step(
            "data.retrieve",
            url=lambda wildcards: archive_url(wildcards.archive),
            source=lambda wildcards: [
                f"{wildcards.archive}.zip",
                ARCHIVES[wildcards.archive].sha256,
            ],
        ),
    shell:
        JOB


rule build_trade_network:
    input:
        network_inputs,
    output:
        f"{RESULTS}/networks/{{network}}/trade.nc",
    log:
        f"{RESULTS}/logs/build_trade_network/{{network}}.log",
    benchmark:
        f"{RESULTS}/benchmarks/build_trade_network/{{network}}.tsv"
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory(1500),
        runtime=minutes(30),
    params:
        **fitting(
            "data.build_trade_network",
            files=network_files,
            digests=own_files,
            trade=trade_options,
            nomenclature=CONFIG.cepii.nomenclature,
            release=CONFIG.cepii.baci.release,
        ),
    shell:
        JOB


rule fit_network:
    input:
        unpack(lambda wildcards: result_inputs(wildcards, "fit.nc")),
    output:
        temp(f"{RESULTS}/networks/{{network}}/{{model}}/new.fit.nc"),
    log:
        f"{RESULTS}/logs/fit_network/{{network}}.{{model}}.log",
    benchmark:
        f"{RESULTS}/benchmarks/fit_network/{{network}}.{{model}}.tsv"
    conda:
        ENVIRONMENT
    threads: lambda wildcards: own_settings(wildcards).most_cores
    resources:
        mem_mb=memory(own_budget),
        runtime=minutes(own_budget),
        gpu=GPUS,
    params:
        **fitting(
            "fits.fit",
            settings=own_settings,
        ),
    shell:
        JOB


rule select_dimension:
    input:
        unpack(lambda wildcards: result_inputs(wildcards, "selection.csv")),
    output:
        temp(f"{RESULTS}/networks/{{network}}/{{model}}/new.selection.csv"),
    log:
        f"{RESULTS}/logs/select_dimension/{{network}}.{{model}}.log",
    benchmark:
        f"{RESULTS}/benchmarks/select_dimension/{{network}}.{{model}}.tsv"
    conda:
        ENVIRONMENT
    threads: lambda wildcards: own_model(wildcards).selection.chains
    resources:
        mem_mb=memory(selection_budget),
        runtime=minutes(selection_budget),
        gpu=GPUS,
    params:
        **fitting(
            "fits.select_dimension",
            settings=lambda wildcards: own_settings(wildcards, selecting=True),
            options=selection_options,
        ),
    shell:
        JOB


rule publish:
    input:
        unpack(lambda wildcards: result_inputs(wildcards, wildcards.file)),
        new=f"{RESULTS}/networks/{{network}}/{{model}}/new.{{file}}",
    output:
        f"{RESULTS}/networks/{{network}}/{{model}}/{{file}}",
    log:
        f"{RESULTS}/logs/publish/{{network}}.{{model}}.{{file}}.log",
    wildcard_constraints:
        file=r"fit\.nc|selection\.csv",
    localrule: True
    conda:
        ENVIRONMENT
    shell:
        "ln {input.new:q} {output:q} 2> {log:q} || cp {input.new:q} {output:q}"


rule report_network:
    input:
        f"{RESULTS}/networks/{{network}}/{{model}}/fit.nc",
    output:
        page=f"{RESULTS}/networks/{{network}}/{{model}}/report.html",
        summary=f"{RESULTS}/networks/{{network}}/{{model}}/summary.json",
        positions=f"{RESULTS}/networks/{{network}}/{{model}}/positions.csv",
    log:
        f"{RESULTS}/logs/report_network/{{network}}.{{model}}.log",
    benchmark:
        f"{RESULTS}/benchmarks/report_network/{{network}}.{{model}}.tsv"
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory(4000),
        runtime=minutes(60),
    params:
        **step("reports.report_network", code=CODE, formula=own_formulas),
    shell:
        JOB
