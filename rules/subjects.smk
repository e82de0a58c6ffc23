rule series:
    """Region series and QC for a batch of subjects, from whatever they start as."""
    input:
        atlas=ATLAS,
        files=lambda wildcards: plan.files(wildcards.batch),
    output:
        out("work/batches/series/{batch}.json"),
    log:
        out("logs/series/{batch}.log"),
    benchmark:
        out("benchmarks/series/{batch}.tsv")
    priority: 1
    threads: 1
    resources:
        **resources(plan, "series"),
    params:
        scans=lambda wildcards: plan.scans(wildcards.batch),
        settings=plan.series_settings(),
    script:
        "../workflow_scripts/series.py"


rule graph:
    """Pairwise mutual information for a batch."""
    input:
        atlas=ATLAS,
        series=rules.series.output[0],
    output:
        out("work/batches/graph/{batch}.json"),
    log:
        out("logs/graph/{batch}.log"),
    benchmark:
        out("benchmarks/graph/{batch}.tsv")
    threads: 1
    resources:
        **resources(plan, "graph"),
    params:
        settings=plan.graph_settings(),
        stage_version=VERSIONS["views"],
    script:
        "../workflow_scripts/views.py"


rule tensors:
    """O-information of every triplet, or every quadruplet, for a batch."""
    input:
        atlas=ATLAS,
        series=rules.series.output[0],
    output:
        out("work/batches/{estimator}/order{order}/{batch}.json"),
    log:
        out("logs/tensors/{estimator}-order{order}-{batch}.log"),
    benchmark:
        out("benchmarks/tensors/{estimator}-order{order}-{batch}.tsv")
    threads: 1
    resources:
        **resources(plan, "tensors"),
    params:
        settings=lambda wildcards: plan.view_settings(wildcards.estimator),
        stage_version=VERSIONS["views"],
    script:
        "../workflow_scripts/views.py"
