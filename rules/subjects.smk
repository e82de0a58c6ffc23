rule series:
    """Region series and QC for a batch of subjects, from whatever they start as."""
    input:
        atlas=ATLAS,
        files=snakefile.batch_inputs(workflow, plan, "series"),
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
        scans=lambda wildcards: plain(plan.scans(wildcards.batch)),
        settings=plain(plan.series_settings()),
        stage_version=VERSIONS.series,
    script:
        "../workflow_scripts/series.py"


rule graph:
    """Pairwise mutual information for a batch."""
    input:
        atlas=ATLAS,
        series=snakefile.batch_inputs(workflow, plan, "graph"),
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
        device="cpu",
        limits=unwatched(plan.limits),
        estimator=plain(plan.graph_estimator),
        stage_version=VERSIONS.views,
    script:
        "../workflow_scripts/views.py"


rule tensors:
    """O-information of every triplet, or every quadruplet, for a batch."""
    input:
        atlas=ATLAS,
        series=snakefile.batch_inputs(workflow, plan, "{estimator}/order{order}"),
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
        device=unwatched(settings.device),
        limits=unwatched(plan.limits),
        estimator=lambda wildcards: plain(plan.estimator(wildcards.estimator)),
        stage_version=VERSIONS.views,
    script:
        "../workflow_scripts/views.py"
