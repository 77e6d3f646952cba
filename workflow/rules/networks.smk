# Users' own networks, and trade networks built from CEPII's files.
#
# `update` keeps a finished output until its replacement is whole.


rule read_network:
    input:
        unpack(network_files),
    output:
        f"{RESULTS}/networks/{{network}}/network.{{model}}.nc",
    log:
        f"{RESULTS}/logs/read_network/{{network}}.{{model}}.log",
    benchmark:
        f"{RESULTS}/benchmarks/read_network/{{network}}.{{model}}.tsv"
    conda:
        ENVIRONMENT
    resources:
        mem_mb=scaled(4000),
        runtime=scaled(15),
    params:
        options=reading_options,
    script:
        "../scripts/read_network.py"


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
        mem_mb=scaled(500),
        runtime=scaled(120),
    params:
        url=lambda wildcards: archive_url(wildcards.archive),
        source=lambda wildcards: [f"{wildcards.archive}.zip", ARCHIVES[wildcards.archive].sha256],
    script:
        "../scripts/retrieve.py"


rule build_trade_network:
    input:
        baci=archive_path(BACI),
        gravity=archive_path(GRAVITY),
    output:
        f"{RESULTS}/networks/{{network}}/trade.nc",
    log:
        f"{RESULTS}/logs/build_trade_network/{{network}}.log",
    benchmark:
        f"{RESULTS}/benchmarks/build_trade_network/{{network}}.tsv"
    conda:
        ENVIRONMENT
    resources:
        mem_mb=scaled(1500),
        runtime=scaled(30),
    params:
        trade=lambda wildcards: CONFIG.trade[wildcards.network].model_dump(exclude={"models"}),
        nomenclature=CONFIG.cepii.nomenclature,
        release=CONFIG.cepii.baci.release,
    script:
        "../scripts/build_trade_network.py"


rule fit_network:
    input:
        network=own_network,
    output:
        update(f"{RESULTS}/networks/{{network}}/{{model}}/fit.nc"),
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
    params:
        settings=lambda wildcards: dumped(own_settings(wildcards)),
    script:
        "../scripts/fit.py"


rule select_dimension:
    input:
        network=own_network,
    output:
        update(f"{RESULTS}/networks/{{network}}/{{model}}/selection.csv"),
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
    params:
        settings=lambda wildcards: dumped(own_settings(wildcards, selecting=True)),
        folds=lambda wildcards: own_model(wildcards).folds,
    script:
        "../scripts/select_dimension.py"


rule report_network:
    input:
        f"{RESULTS}/networks/{{network}}/{{model}}/fit.nc",
    output:
        page=update(f"{RESULTS}/networks/{{network}}/{{model}}/report.html"),
        summary=update(f"{RESULTS}/networks/{{network}}/{{model}}/summary.json"),
        positions=update(f"{RESULTS}/networks/{{network}}/{{model}}/positions.csv"),
    log:
        f"{RESULTS}/logs/report_network/{{network}}.{{model}}.log",
    benchmark:
        f"{RESULTS}/benchmarks/report_network/{{network}}.{{model}}.tsv"
    conda:
        ENVIRONMENT
    resources:
        mem_mb=scaled(4000),
        runtime=scaled(60),
    script:
        "../scripts/report_network.py"
