rule report:
    """The self-contained page, its figures, and the record of what made it."""
    input:
        atlas=ATLAS,
        labels=plan.study.label_tables() if plan.views.tests_every_tuple else [],
        cohort=COHORT,
        runs=later(plan.fits.evaluated) if plan.study.folds else [],
        accuracy=rules.evaluate.output if plan.study.folds else [],
        explanation=(
            rules.interactions.output if plan.study.folds and plan.analysis.explained else []
        ),
        effects=rules.effects.output if plan.views.tests_every_tuple else [],
        description=plan.description_tables(),
        reliability=rules.reliability.output,
        experiments=plan.experiment_outputs(),
    output:
        page=report(out("report.html"), category="Report"),
        verdicts=report(out("verdicts.tsv"), category="Report"),
        figures=directory(out("figures")),
        provenance=out("provenance.json"),
    log:
        out("logs/report.log"),
    benchmark:
        out("benchmarks/report.tsv")
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        **resources(plan, "report"),
    params:
        settings=plain(plan.recorded_settings()),
        kinds=sorted(plan.study.cohort.kinds),
        stage_version=VERSIONS.report,
    script:
        "../workflow_scripts/report.py"
