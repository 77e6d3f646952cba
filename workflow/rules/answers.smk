# What users ask of their own fits: predictions for new data, what-ifs, groups, scores and tables.


rule predict_network:
    input:
        answer_inputs("predictions", **question("predictions")),
    output:
        f"{RESULTS}/networks/{{network}}/{{model}}/predictions/{{question}}.csv",
    log:
        f"{RESULTS}/logs/predict_network/{{network}}.{{model}}.{{question}}.log",
    benchmark:
        f"{RESULTS}/benchmarks/predict_network/{{network}}.{{model}}.{{question}}.tsv"
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory(4000),
        runtime=minutes(60),
    params:
        **step("answers.predict", code=CODE, **question("predictions")),
    shell:
        JOB


rule contrast_network:
    input:
        answer_inputs("contrasts", **question("contrasts")),
    output:
        f"{RESULTS}/networks/{{network}}/{{model}}/contrasts/{{question}}.csv",
    log:
        f"{RESULTS}/logs/contrast_network/{{network}}.{{model}}.{{question}}.log",
    benchmark:
        f"{RESULTS}/benchmarks/contrast_network/{{network}}.{{model}}.{{question}}.tsv"
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory(4000),
        runtime=minutes(60),
    params:
        **step("answers.contrast", code=CODE, **question("contrasts")),
    shell:
        JOB


rule group_network:
    input:
        answer_inputs("groups", count=group_count),
    output:
        f"{RESULTS}/networks/{{network}}/{{model}}/groups.csv",
    log:
        f"{RESULTS}/logs/group_network/{{network}}.{{model}}.log",
    benchmark:
        f"{RESULTS}/benchmarks/group_network/{{network}}.{{model}}.tsv"
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory(4000),
        runtime=minutes(30),
    params:
        **step("answers.groups", code=CODE, count=group_count),
    shell:
        JOB


rule evaluate_network:
    input:
        unpack(evaluation_inputs),
    output:
        scores=f"{RESULTS}/networks/{{network}}/{{model}}/evaluation.csv",
        predictions=f"{RESULTS}/networks/{{network}}/{{model}}/held_out.csv",
        figure=f"{RESULTS}/networks/{{network}}/{{model}}/calibration.png",
    log:
        f"{RESULTS}/logs/evaluate_network/{{network}}.{{model}}.log",
    benchmark:
        f"{RESULTS}/benchmarks/evaluate_network/{{network}}.{{model}}.tsv"
    conda:
        ENVIRONMENT
    threads: lambda wildcards: own_model(wildcards).selection.chains
    resources:
        mem_mb=memory(evaluation_budget),
        runtime=minutes(evaluation_budget),
        gpu=GPUS,
    params:
        **fitting("fits.evaluate", settings=evaluation_settings, options=evaluation_options),
    shell:
        JOB


rule tabulate_models:
    input:
        table_inputs,
    output:
        multiext(
            f"{RESULTS}/networks/{{network}}/tables/{{question}}",
            ".txt",
            ".md",
            ".html",
            ".tex",
            ".csv",
            ".docx",
        ),
    log:
        f"{RESULTS}/logs/tabulate_models/{{network}}.{{question}}.log",
    benchmark:
        f"{RESULTS}/benchmarks/tabulate_models/{{network}}.{{question}}.tsv"
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory(4000),
        runtime=minutes(30),
    params:
        **step("answers.table", code=CODE, asked=table_options),
    shell:
        JOB
