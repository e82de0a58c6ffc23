rule interactions:
    """The edges, tuples, views and regions that the model uses, and whether it needs them."""
    input:
        atlas=ATLAS,
        cohort=COHORT,
        inference=rules.effects.output.inference,
        fits=later(plan.fits.with_contributions),
        grams=later(plan.passes.gram_shares, [plan.analysis.main], settings.estimator),
    output:
        interactions=report(out("interactions.tsv"), category="Explanation"),
        edges=report(out("edges.tsv"), category="Explanation"),
        contributions=report(out("contributions.tsv"), category="Explanation"),
        faithfulness=report(out("faithfulness.tsv"), category="Explanation"),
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
        model=plan.analysis.main,
        explanations=lambda wildcards: plan.fits.explanations(),
        folds=plain(settings.folds),
        seed=settings.seed,
        tensors=plain(plan.analysis.estimator(settings.estimator)),
        options=plain(settings.explanation),
        stage_version=[VERSIONS.explanation, VERSIONS.tests],
    script:
        "../workflow_scripts/interactions.py"
