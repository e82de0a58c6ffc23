rule interactions:
    """The top triplets and quadruplets over folds, their tests, and relevance by region."""
    input:
        atlas=ATLAS,
        cohort=COHORT,
        judge=rules.effects.output.judge,
        fits=later(plan.predictions, [plan.main], ["folds"]),
    output:
        interactions=report(out("interactions.tsv"), category="Explanation"),
        confirmation=report(out("confirmation.tsv"), category="Explanation"),
        relevance=report(out("relevance.tsv"), category="Explanation"),
        randomisation=report(out("randomisation.tsv"), category="Explanation"),
        distributions=out("work/distributions.json"),
    log:
        out("logs/interactions.log"),
    benchmark:
        out("benchmarks/interactions.tsv")
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        **resources(plan, "interactions"),
    params:
        explanations=lambda wildcards: plan.explanations(),
        folds=plain(settings.folds),
        seed=settings.seed,
        tensors=plain(plan.estimator(settings.estimator)),
        options=plain(settings.explanation),
        stage_version=VERSIONS.explanation,
    script:
        "../workflow_scripts/interactions.py"
