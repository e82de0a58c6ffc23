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
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        **resources(plan, "series"),
    params:
        scans=lambda wildcards: plain(plan.batches.scans(wildcards.batch)),
        settings=plain(plan.study.series_settings()),
        shared=unwatched(settings.share_subjects),
        stage_version=[VERSIONS.series, VERSIONS.checks],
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
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        **resources(plan, "graph"),
    params:
        stage=plain(GRAPH),
        span=span("graph"),
        device="cpu",
        limits=unwatched(plan.analysis.limits),
        estimator=plain(plan.analysis.graph_estimator),
        stage_version=VERSIONS.views,
    script:
        "../workflow_scripts/views.py"


rule summaries:
    """What a batch's Gaussian tuples are computed from, with their mean, SD and pair means."""
    input:
        atlas=ATLAS,
        series=snakefile.batch_inputs(workflow, plan, "summaries"),
    output:
        out("work/batches/{estimator}/summary{order}/{batch}.json"),
    log:
        out("logs/summaries/{estimator}-order{order}-{batch}.log"),
    benchmark:
        out("benchmarks/summaries/{estimator}-order{order}-{batch}.tsv")
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        **resources(plan, "summaries"),
    params:
        stage=lambda w: plain(Stage.of_job("summaries", w)),
        span=span("summaries"),
        device=unwatched(settings.device),
        limits=unwatched(plan.analysis.limits),
        estimator=lambda wildcards: plain(plan.analysis.estimator(wildcards.estimator)),
        stage_version=VERSIONS.views,
    script:
        "../workflow_scripts/views.py"


rule storage:
    """Whether Gaussian tensors are written out."""
    input:
        atlas=ATLAS,
    output:
        STORAGE,
    log:
        out("logs/storage.log"),
    benchmark:
        out("benchmarks/storage.tsv")
    localrule: True
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        **resources(plan, "storage"),
    params:
        choice=settings.store_tensors,
        stages=plain(plan.views.optional()),
        subjects=lambda wildcards: [subject.id for subject in plan.study.used],
        max_tuples=plan.analysis.limits.max_tuples,
    script:
        "../workflow_scripts/storage.py"


rule tensors:
    """O-information of every triplet, or every quadruplet, for a batch."""
    input:
        atlas=ATLAS,
        series=snakefile.batch_inputs(workflow, plan, "tensors"),
        storage=lambda w: [ancient(STORAGE)] if is_optional(w) else [],
    output:
        out("work/batches/{estimator}/order{order}/{batch}.json"),
    log:
        out("logs/tensors/{estimator}-order{order}-{batch}.log"),
    benchmark:
        out("benchmarks/tensors/{estimator}-order{order}-{batch}.tsv")
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        **resources(plan, "tensors"),
    params:
        stage=lambda w: plain(Stage.of_job("tensors", w)),
        span=span("tensors"),
        device=unwatched(settings.device),
        limits=unwatched(plan.analysis.limits),
        estimator=lambda wildcards: plain(plan.analysis.estimator(wildcards.estimator)),
        stage_choice=lambda w: is_optional(w) and settings.store_tensors,
        stage_version=VERSIONS.views,
    script:
        "../workflow_scripts/views.py"
