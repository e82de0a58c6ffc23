rule gram:
    """A share of the subjects' inner products over all tuples. No label enters them."""
    input:
        atlas=ATLAS,
        cohort=COHORT,
        views=lambda w: plan.batches.receipts([plan.views.of_order(w.estimator, int(w.order))]),
    output:
        out("work/grams/{estimator}/order{order}-{share}of{shares}.safetensors"),
    log:
        out("logs/gram/{estimator}-order{order}-{share}of{shares}.log"),
    benchmark:
        out("benchmarks/gram/{estimator}-order{order}-{share}of{shares}.tsv")
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        **resources(plan, "gram"),
    params:
        device=unwatched(settings.device),
        estimator=lambda w: plain(plan.analysis.estimator(w.estimator)),
        stage_version=VERSIONS.views,
    script:
        "../workflow_scripts/gram.py"


rule train:
    """Fit a network model on some splits, and predict and explain their held-out subjects."""
    input:
        atlas=ATLAS,
        cohort=COHORT,
        views=snakefile.fit_inputs(workflow, plan, FITS),
        shortlists=shortlists,
        grams=lambda w: ancient(plan.passes.gram_shares([w.model], w.estimator)),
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
        settings=lambda w: plain(plan.analysis.model_settings(w.estimator, w.model)),
        tasks=lambda w: plain(plan.fits.tasks(**w)),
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
        adjustment=plain(plan.analysis.adjustment),
        tasks=lambda w: plain(plan.fits.tasks("tangent", "pairwise", **w)),
        stage_version=VERSIONS.training,
    script:
        "../workflow_scripts/tangent.py"


rule screened:
    """The linear baseline on screened tuples."""
    input:
        atlas=ATLAS,
        cohort=COHORT,
        views=lambda w: plan.view_receipts(w.model, w.estimator),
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
        settings=lambda w: plain(plan.analysis.model_settings(w.estimator)),
        tasks=lambda w: plain(plan.fits.tasks(**w)),
        stage_version=VERSIONS.training,
    script:
        "../workflow_scripts/screened.py"


rule evaluate:
    """Held-out predictions, metrics, paired tests, and what confounds alone predict."""
    input:
        cohort=COHORT,
        runs=later(plan.fits.evaluated),
    output:
        **(
            {"confusion": report(out("confusion.tsv"), category="Accuracy")}
            if len(settings.levels) > 2
            else {}
        ),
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
        models=plan.analysis.models,
        folds=plain(settings.folds),
        seed=settings.seed,
        balance=settings.training.balance_classes,
        stage_version=VERSIONS.report,
    script:
        "../workflow_scripts/evaluate.py"
