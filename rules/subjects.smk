rule series:
    """Region series and QC for a batch of subjects, from whatever they start as."""
    input:
        atlas=ATLAS,
        scans=files(plan.batches.declared_files),
    output:
        receipt=out("work/batches/series/{batch}.json"),
    log:
        out("logs/series/{batch}.log"),
    benchmark:
        out("benchmarks/series/{batch}.tsv")
    priority: 1
    conda:
        ENVIRONMENT
    resources:
        **requests("series"),
    script:
        "../workflow_scripts/step.py"


rule graph:
    """Pairwise mutual information for a batch."""
    input:
        atlas=ATLAS,
        series=files(series_of),
    output:
        receipt=out("work/batches/graph/{batch}.json"),
    log:
        out("logs/graph/{batch}.log"),
    benchmark:
        out("benchmarks/graph/{batch}.tsv")
    conda:
        ENVIRONMENT
    resources:
        **requests("graph"),
    script:
        "../workflow_scripts/step.py"


rule summaries:
    """What a batch's Gaussian tuples are computed from, with their mean, SD and pair means."""
    input:
        atlas=ATLAS,
        series=files(series_of),
    output:
        receipt=out("work/batches/{estimator}/summary{order}/{batch}.json"),
    log:
        out("logs/summaries/{estimator}-order{order}-{batch}.log"),
    benchmark:
        out("benchmarks/summaries/{estimator}-order{order}-{batch}.tsv")
    conda:
        ENVIRONMENT
    resources:
        **requests("summaries", gpu=True),
    script:
        "../workflow_scripts/step.py"


rule tensors:
    """O-information of every triplet, or every quadruplet. `summaries` leaves Gaussian ones."""
    input:
        atlas=ATLAS,
        series=files(series_of),
        summaries=files(plan.batches.summaries),
    output:
        receipt=out("work/batches/{estimator}/order{order}/{batch}.json"),
    log:
        out("logs/tensors/{estimator}-order{order}-{batch}.log"),
    benchmark:
        out("benchmarks/tensors/{estimator}-order{order}-{batch}.tsv")
    conda:
        ENVIRONMENT
    resources:
        **requests("tensors", gpu=True),
    script:
        "../workflow_scripts/step.py"
