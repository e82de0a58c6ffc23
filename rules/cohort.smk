if plan.simulated:

    rule simulate:
        """The demo's cohort."""
        output:
            sheet=plan.sheet,
            files=plan.simulated_files(),
        log:
            out("logs/simulate.log"),
        benchmark:
            out("benchmarks/simulate.tsv")
        localrule: True
        conda:
            ENVIRONMENT
        threads: 1
        resources:
            **resources(plan, "simulate"),
        params:
            rows=plain(plan.used),
            atlas=plan.simulated_atlas(),
            simulation=plain(settings.simulation),
        script:
            "../workflow_scripts/simulate.py"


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
        threads: 1
        resources:
            **resources(plan, "download"),
        params:
            table=plan.sheet,
            cohort=settings.download,
        script:
            "../workflow_scripts/download.py"


rule atlas:
    """The regions that all subjects share. It may download, so it runs locally."""
    input:
        snakefile.checked(plan, plan.atlas_files),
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
    threads: 1
    resources:
        **resources(plan, "atlas"),
    params:
        source=plain(plan.atlas_source()),
        stage_version=VERSIONS.atlas,
    script:
        "../workflow_scripts/atlas.py"


rule cohort:
    """Who is included, and why the others are not."""
    input:
        atlas=ATLAS,
        receipts=later(plan.receipts, SERIES),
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
    threads: 1
    resources:
        **resources(plan, "cohort"),
    params:
        subjects=lambda wildcards: plain(plan.sheet_rows()),
        question=plain(plan.question),
        folds=plain(settings.folds),
        max_excluded_share=settings.qc.max_excluded_share,
    script:
        "../workflow_scripts/cohort.py"
