if plan.study.simulated:

    rule simulate:
        """The demo's cohort."""
        output:
            sheet=plan.study.sheet,
            files=plan.study.simulated_files(),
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
            rows=plain(plan.study.used),
            atlas=plan.study.simulated_atlas(),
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
            table=plan.study.sheet,
            cohort=settings.download,
        script:
            "../workflow_scripts/download.py"


rule atlas:
    """The regions that all subjects share. It may download, so it runs locally."""
    input:
        snakefile.checked(plan, plan.study.atlas_files),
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
        source=plain(plan.study.atlas_source()),
        stage_version=VERSIONS.atlas,
    script:
        "../workflow_scripts/atlas.py"


rule cohort:
    """Who is included, and why the others are not."""
    input:
        atlas=ATLAS,
        receipts=later(plan.batches.receipts, [SERIES]),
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
        subjects=lambda wildcards: plain(plan.study.sheet_rows()),
        question=plain(plan.study.question),
        folds=plain(plan.study.folds),
        max_excluded_share=settings.qc.max_excluded_share,
        stage_version=VERSIONS.cohort,
    script:
        "../workflow_scripts/cohort.py"
