rule reliability:
    """How well each measure repeats, between the halves of a scan and between visits."""
    input:
        cohort=COHORT,
    output:
        table=report(out("reliability.tsv"), category="Cohort"),
    log:
        out("logs/reliability.log"),
    benchmark:
        out("benchmarks/reliability.tsv")
    conda:
        ENVIRONMENT
    resources:
        **requests("reliability"),
    script:
        "../workflow_scripts/step.py"


if plan.study.describes:

    rule describe:
        """One group's redundancy and synergy: by region, by network, and in its extreme tuples."""
        input:
            cohort=COHORT,
            labels=files(plan.study.label_tables),
            views=files(plan.views_of_orders, plan.analysis.linear),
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
        resources:
            **requests("describe"),
        script:
            "../workflow_scripts/step.py"

else:

    rule values:
        """Each scan's values of the networks, the discoveries, and what the model uses."""
        input:
            cohort=COHORT,
            views=files(plan.views_of_orders, plan.analysis.tested),
            discoveries=rules.effects.output.discoveries,
            networks=rules.effects.output.network_scans,
            explanation=files(wiring.explanation),
        output:
            table=report(out("values.tsv"), category="Tests"),
        log:
            out("logs/values.log"),
        benchmark:
            out("benchmarks/values.tsv")
        conda:
            ENVIRONMENT
        resources:
            **requests("values"),
        script:
            "../workflow_scripts/step.py"


if plan.views.draws_surrogates:

    rule surrogates:
        """One group's Renyi excess, against that of phase-randomised surrogates."""
        input:
            cohort=COHORT,
            views=files(plan.views_of_orders, plan.analysis.tested),
        output:
            levels=report(out("description/excess_levels.tsv"), category="Description"),
            tuples=report(out("description/excess.tsv"), category="Description"),
        log:
            out("logs/surrogates.log"),
        benchmark:
            out("benchmarks/surrogates.tsv")
        conda:
            ENVIRONMENT
        resources:
            **requests("surrogates", gpu=True),
        script:
            "../workflow_scripts/step.py"
