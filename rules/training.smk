rule train:
    """Fit a network model on a split, and predict and explain its held-out subjects."""
    input:
        atlas=ATLAS,
        cohort=COHORT,
        views=lambda w: plan.views(w.model, w.estimator),
        shortlists=shortlists,
    output:
        model=out("runs/{split}/{estimator}/{model}/model.safetensors"),
        predictions=out("runs/{split}/{estimator}/{model}/predictions.json"),
        explanation=out("runs/{split}/{estimator}/{model}/explanation.safetensors"),
    log:
        out("logs/train/{split}-{estimator}-{model}.log"),
    benchmark:
        out("benchmarks/train/{split}-{estimator}-{model}.tsv")
    threads: 1
    resources:
        **resources(plan, "train"),
    params:
        device=unwatched(settings.device),
        settings=lambda w: plain(plan.model_settings(w.estimator, w.model)),
        explained=lambda w: plan.explains(w.split, w.model),
        with_twin=lambda w: plan.with_twin(w.split, w.model),
        stage_version=VERSIONS.training,
    script:
        "../workflow_scripts/train.py"


rule tangent:
    """The baseline, on the same split."""
    input:
        atlas=ATLAS,
        cohort=COHORT,
    output:
        out("runs/{split}/pairwise/tangent/predictions.json"),
    log:
        out("logs/tangent/{split}.log"),
    benchmark:
        out("benchmarks/tangent/{split}.tsv")
    threads: 1
    resources:
        **resources(plan, "tangent"),
    params:
        folds=plain(settings.folds),
        adjustment=plain(plan.adjustment()),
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
        out("runs/{split}/{estimator}/{model,screened}/predictions.json"),
    log:
        out("logs/screened/{split}-{estimator}-{model}.log"),
    benchmark:
        out("benchmarks/screened/{split}-{estimator}-{model}.tsv")
    threads: 1
    resources:
        **resources(plan, "screened"),
    params:
        settings=lambda w: plain(plan.model_settings(w.estimator)),
        stage_version=VERSIONS.training,
    script:
        "../workflow_scripts/screened.py"


rule evaluate:
    """Held-out predictions, metrics, paired tests, and what confounds alone predict."""
    input:
        cohort=COHORT,
        runs=plan.evaluated(),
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
