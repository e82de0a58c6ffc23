if plan.study.simulated:

    rule simulate:
        """The demo's cohort."""
        output:
            **dict(zip(["image", "labels"], plan.study.simulated_atlas())),
            sheet=plan.study.sheet,
            scans=plan.study.simulated_files(),
        log:
            out("logs/simulate.log"),
        benchmark:
            out("benchmarks/simulate.tsv")
        localrule: True
        conda:
            ENVIRONMENT
        resources:
            **requests("simulate"),
        script:
            "../workflow_scripts/step.py"


if settings.download:

    rule download:
        """ABIDE's table and series. Compute nodes may have no network, so this runs locally."""
        output:
            temp(touch(out("work/downloaded"))),
        log:
            out("logs/download.log"),
        benchmark:
            out("benchmarks/download.tsv")
        localrule: True
        conda:
            ENVIRONMENT
        resources:
            **requests("download"),
        script:
            "../workflow_scripts/step.py"


rule atlas:
    """The regions that all subjects share. It may download, so it runs locally."""
    input:
        sources=files(plan.study.atlas_files),
    output:
        atlas=ATLAS,
        table=out("regions.tsv"),
    log:
        out("logs/atlas.log"),
    benchmark:
        out("benchmarks/atlas.tsv")
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        **requests("atlas"),
    script:
        "../workflow_scripts/step.py"


rule cohort:
    """Who is included, and why the others are not."""
    input:
        atlas=ATLAS,
        labels=files(plan.study.label_tables),
        series=files(plan.batches.receipts, [SERIES]),
    output:
        table=report(out("subjects.tsv"), category="Cohort"),
        cohort=COHORT,
    log:
        out("logs/cohort.log"),
    benchmark:
        out("benchmarks/cohort.tsv")
    priority: 2
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        **requests("cohort"),
    script:
        "../workflow_scripts/step.py"
