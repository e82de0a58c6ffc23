rule report:
    """The self-contained page, its figures, and the record of what made it."""
    input:
        atlas=ATLAS,
        cohort=COHORT,
        runs=later(plan.evaluated),
        accuracy=rules.evaluate.output,
        explanation=rules.interactions.output if plan.explained else [],
        effects=rules.effects.output if plan.explained else [],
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
        kinds=sorted(plan.kinds),
        stage_version=VERSIONS.report,
    script:
        "../workflow_scripts/report.py"
