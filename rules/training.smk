rule train:
    """Fit a network model on some splits, and predict and explain their held-out subjects."""
    input:
        cohort=COHORT,
        views=files(plan.views_of_model),
        shares=files(plan.passes.screened_for),
        grams=files(lambda model, estimator, **_: plan.passes.gram_shares([model], estimator)),
    output:
        receipt=out("work/fits/{estimator}/{model}/{group}-{share}of{shares}.json"),
    log:
        out("logs/train/{estimator}-{model}-{group}-{share}of{shares}.log"),
    benchmark:
        out("benchmarks/train/{estimator}-{model}-{group}-{share}of{shares}.tsv")
    conda:
        ENVIRONMENT
    resources:
        **requests("train", gpu=True),
    script:
        "../workflow_scripts/step.py"


rule tangent:
    """The baseline, on the same splits."""
    input:
        cohort=COHORT,
    output:
        receipt=out("work/fits/{estimator}/{model,tangent}/{group}-{share}of{shares}.json"),
    log:
        out("logs/tangent/{estimator}-{model}-{group}-{share}of{shares}.log"),
    benchmark:
        out("benchmarks/tangent/{estimator}-{model}-{group}-{share}of{shares}.tsv")
    conda:
        ENVIRONMENT
    resources:
        **requests("tangent"),
    script:
        "../workflow_scripts/step.py"


rule screened:
    """The linear baseline on screened tuples."""
    input:
        cohort=COHORT,
        views=files(plan.views_of_model),
        shares=files(plan.passes.screened_for),
    output:
        receipt=out("work/fits/{estimator}/{model,screened}/{group}-{share}of{shares}.json"),
    log:
        out("logs/screened/{estimator}-{model}-{group}-{share}of{shares}.log"),
    benchmark:
        out("benchmarks/screened/{estimator}-{model}-{group}-{share}of{shares}.tsv")
    conda:
        ENVIRONMENT
    resources:
        **requests("screened"),
    script:
        "../workflow_scripts/step.py"


CONFUSION = {"confusion": report(out("confusion.tsv"), category="Accuracy")}


rule evaluate:
    """Held-out predictions, metrics, paired tests, and what confounds alone predict."""
    input:
        cohort=COHORT,
        fits=files(plan.fits.evaluated),
    output:
        **(CONFUSION if len(settings.levels) > 2 else {}),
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
    resources:
        **requests("evaluate"),
    script:
        "../workflow_scripts/step.py"
