rule reliability:
    """How well each measure repeats, between the halves of a scan and between visits."""
    input:
        cohort=COHORT,
    output:
        report(out("reliability.tsv"), category="Cohort"),
    log:
        out("logs/reliability.log"),
    benchmark:
        out("benchmarks/reliability.tsv")
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        **resources(plan, "reliability"),
    params:
        orders=plan.views.higher_orders(),
        tested=plain(plan.analysis.tested),
        seed=settings.seed,
        stage_version=VERSIONS.explanation,
    script:
        "../workflow_scripts/reliability.py"


if plan.study.describes:

    ruleorder: describe > effects

    rule describe:
        """One group's redundancy and synergy: by region, by network, and in its extreme tuples."""
        input:
            cohort=COHORT,
            labels=plan.study.label_tables(),
            views=later(plan.batches.receipts, plan.views.of_orders(plan.analysis.linear)),
        output:
            regional=report(out("description/regional.tsv"), category="Description"),
            networks=report(out("description/networks.tsv"), category="Description"),
            tuples=report(out("description/tuples.tsv"), category="Description"),
            scan_values=report(out("values.tsv"), category="Description"),
        log:
            out("logs/describe.log"),
        benchmark:
            out("benchmarks/describe.tsv")
        conda:
            ENVIRONMENT
        threads: 1
        resources:
            **resources(plan, "describe"),
        params:
            orders=plan.views.higher_orders(),
            estimator=plain(plan.analysis.linear),
            seed=settings.seed,
            stage_version=[VERSIONS.explanation, VERSIONS.tests],
        script:
            "../workflow_scripts/describe.py"


if plan.views.draws_surrogates:

    rule surrogates:
        """One group's Renyi excess, against that of phase-randomised surrogates."""
        input:
            cohort=COHORT,
            views=later(plan.batches.receipts, plan.views.of_orders(plan.analysis.tested)),
        output:
            levels=report(out("description/excess_levels.tsv"), category="Description"),
            tuples=report(out("description/excess.tsv"), category="Description"),
        log:
            out("logs/surrogates.log"),
        benchmark:
            out("benchmarks/surrogates.tsv")
        conda:
            ENVIRONMENT
        threads: 1
        resources:
            **resources(plan, "surrogates"),
        params:
            orders=plan.views.higher_orders(),
            tested=plain(plan.analysis.tested),
            device=unwatched(settings.device),
            seed=settings.seed,
            stage_version=[VERSIONS.explanation, VERSIONS.tests],
        script:
            "../workflow_scripts/surrogates.py"
