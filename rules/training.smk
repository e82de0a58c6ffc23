rule train:
    """Fit a network model on some splits, and predict and explain their held-out subjects."""
    input:
        atlas=ATLAS,
        cohort=COHORT,
        views=snakefile.fit_inputs(workflow, plan, FITS),
        shortlists=shortlists,
    output:
        FITS,
    log:
        out("logs/train/{estimator}-{model}-{group}-{share}of{shares}.log"),
    benchmark:
        out("benchmarks/train/{estimator}-{model}-{group}-{share}of{shares}.tsv")
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        **resources(plan, "train"),
    params:
        device=unwatched(settings.device),
        settings=lambda w: plain(plan.model_settings(w.estimator, w.model)),
        tasks=lambda w: plain(plan.fits(**w)),
        stage_version=VERSIONS.training,
    script:
        "../workflow_scripts/train.py"


rule tangent:
    """The baseline, on the same splits."""
    input:
        atlas=ATLAS,
        cohort=COHORT,
    output:
        out("work/fits/pairwise/tangent/{group}-{share}of{shares}.json"),
    log:
        out("logs/tangent/{group}-{share}of{shares}.log"),
    benchmark:
        out("benchmarks/tangent/{group}-{share}of{shares}.tsv")
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        **resources(plan, "tangent"),
    params:
        folds=plain(settings.folds),
        adjustment=plain(plan.adjustment()),
        tasks=lambda w: plain(plan.fits("tangent", "pairwise", **w)),
        stage_version=VERSIONS.training,
    script:
        "../workflow_scripts/tangent.py"


rule screened:
    """The linear baseline on screened tuples."""
    input:
        atlas=ATLAS,
        cohort=COHORT,
        views=lambda w: plan.views(w.model, w.estimator),
        shortlists=shortlists,
    output:
        out("work/fits/{estimator}/{model,screened}/{group}-{share}of{shares}.json"),
    log:
        out("logs/screened/{estimator}-{model}-{group}-{share}of{shares}.log"),
    benchmark:
        out("benchmarks/screened/{estimator}-{model}-{group}-{share}of{shares}.tsv")
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        **resources(plan, "screened"),
    params:
        settings=lambda w: plain(plan.model_settings(w.estimator)),
        tasks=lambda w: plain(plan.fits(**w)),
        stage_version=VERSIONS.training,
    script:
        "../workflow_scripts/screened.py"


rule evaluate:
    """Held-out predictions, metrics, paired tests, and what confounds alone predict."""
    input:
        cohort=COHORT,
        runs=later(plan.evaluated),
    output:
        predictions=report(out("predictions.tsv"), category="Accuracy"),
        metrics=report(out("metrics.tsv"), category="Accuracy"),
        comparisons=report(out("comparisons.tsv"), category="Accuracy"),
        sites=report(out("sites.tsv"), category="Accuracy"),
        confounds=report(out("confounds.tsv"), category="Accuracy"),
    log:
        out("logs/evaluate.log"),
    benchmark:
        out("benchmarks/evaluate.tsv")
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        **resources(plan, "evaluate"),
    params:
        models=plan.models,
        folds=plain(settings.folds),
        seed=settings.seed,
        balance=settings.training.balance_classes,
        stage_version=VERSIONS.report,
    script:
        "../workflow_scripts/evaluate.py"
