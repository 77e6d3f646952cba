# The paper's three applications.


rule fit_application:
    input:
        network=application_network,
    output:
        f"{RESULTS}/applications/fits/{{fit}}.{{variant}}.nc",
    log:
        f"{RESULTS}/logs/fit_application/{{fit}}.{{variant}}.log",
    benchmark:
        f"{RESULTS}/benchmarks/fit_application/{{fit}}.{{variant}}.tsv"
    wildcard_constraints:
        variant=r"seed\d+|published|swaps|plain|nodes",
    conda:
        ENVIRONMENT
    threads: lambda wildcards: application_settings(wildcards).chains
    resources:
        mem_mb=memory(application_budget),
        runtime=minutes(application_budget),
        gpu=GPUS,
    params:
        **fitting(
            "fits.fit",
            settings=application_settings,
        ),
    shell:
        JOB


rule cross_validate_protein:
    input:
        network=f"{RESULTS}/applications/networks/protein.nc",
    output:
        f"{RESULTS}/applications/protein_cv/d{{dimension}}.csv",
    log:
        f"{RESULTS}/logs/cross_validate_protein/d{{dimension}}.log",
    benchmark:
        f"{RESULTS}/benchmarks/cross_validate_protein/d{{dimension}}.tsv"
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory(protein_budget(APPLICATIONS.protein_cv, PROTEIN_CV_FITS)),
        runtime=minutes(protein_budget(APPLICATIONS.protein_cv, PROTEIN_CV_FITS)),
        gpu=GPUS,
    params:
        **fitting(
            "batches.cross_validate",
            settings=protein_settings(APPLICATIONS.protein_cv),
            folds=paper.PROTEIN_FOLDS,
            splits=APPLICATIONS.protein_splits,
            keep_positions=10,
            store=f"{RESULTS}/applications/fits",
        ),
    shell:
        JOB


rule fit_protein_at_chosen_dimension:
    input:
        network=f"{RESULTS}/applications/networks/protein.nc",
        scores=PROTEIN_SCORES,
    output:
        f"{RESULTS}/applications/fits/protein.fixed.nc",
    log:
        f"{RESULTS}/logs/fit_protein_at_chosen_dimension.log",
    benchmark:
        f"{RESULTS}/benchmarks/fit_protein_at_chosen_dimension.tsv"
    conda:
        ENVIRONMENT
    threads: APPLICATIONS.sampling.chains
    resources:
        mem_mb=memory(protein_budget(APPLICATIONS.sampling)),
        runtime=minutes(protein_budget(APPLICATIONS.sampling)),
        gpu=GPUS,
    params:
        **fitting(
            "fits.fit_chosen",
            settings=protein_settings(APPLICATIONS.sampling),
            spread=APPLICATIONS.spread,
        ),
    shell:
        JOB


rule tabulate_applications:
    input:
        fits=application_fits(paper.APPLICATIONS, SEEDS),
        scores=PROTEIN_SCORES,
    output:
        estimates=table("applications", "Applications"),
        mixing=table("mixing", "Applications"),
        numbers=f"{RESULTS}/numbers/applications.csv",
    log:
        f"{RESULTS}/logs/tabulate_applications.log",
    benchmark:
        f"{RESULTS}/benchmarks/tabulate_applications.tsv"
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory(4000),
        runtime=minutes(15),
    params:
        **exhibit(
            "applications.tabulate_applications",
            spread=APPLICATIONS.spread,
        ),
    shell:
        JOB


rule plot_applications:
    input:
        fits=application_fits(paper.APPLICATIONS, ["seed1"]),
        fixed=f"{RESULTS}/applications/fits/protein.fixed.nc",
        scores=PROTEIN_SCORES,
    output:
        **{f"figure{i}": figure(f"figure{i}", "Applications") for i in APPLICATION_FIGURES},
    log:
        f"{RESULTS}/logs/plot_applications.log",
    benchmark:
        f"{RESULTS}/benchmarks/plot_applications.tsv"
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory(4000),
        runtime=minutes(15),
    params:
        **exhibit(
            "applications.plot_applications",
            spread=APPLICATIONS.spread,
            style=STYLE,
        ),
    shell:
        JOB


rule tabulate_protein_splits:
    input:
        PROTEIN_SCORES,
    output:
        table("protein_splits", "Applications"),
    log:
        f"{RESULTS}/logs/tabulate_protein_splits.log",
    benchmark:
        f"{RESULTS}/benchmarks/tabulate_protein_splits.tsv"
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory(2000),
        runtime=minutes(15),
    params:
        **exhibit("applications.tabulate_protein_splits"),
    shell:
        JOB


rule tabulate_samplers:
    input:
        application_fits(paper.PUBLISHED_FITS, paper.SAMPLERS),
    output:
        table("samplers", "Applications"),
    log:
        f"{RESULTS}/logs/tabulate_samplers.log",
    benchmark:
        f"{RESULTS}/benchmarks/tabulate_samplers.tsv"
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory(2000),
        runtime=minutes(15),
    params:
        **exhibit("applications.tabulate_samplers"),
    shell:
        JOB


rule plot_samplers:
    input:
        application_fits(paper.PUBLISHED_FITS, paper.SAMPLERS),
    output:
        figure("dimension_by_sampler", "Applications"),
    log:
        f"{RESULTS}/logs/plot_samplers.log",
    benchmark:
        f"{RESULTS}/benchmarks/plot_samplers.tsv"
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory(2000),
        runtime=minutes(15),
    params:
        **exhibit(
            "applications.plot_samplers",
            style=STYLE,
        ),
    shell:
        JOB


rule applications:
    input:
        application_outputs(),
