if plan.simulated:

    rule simulate:
        """The demo's cohort."""
        output:
            sheet=plan.sheet,
            files=sum(plan.simulated_scans(), plan.simulated_atlas()),
        log:
            out("logs/simulate.log"),
        benchmark:
            out("benchmarks/simulate.tsv")
        localrule: True
        threads: 1
        resources:
            **resources(plan, "simulate"),
        params:
            rows=plan.sheet_rows(),
            scans=plan.simulated_scans(),
            atlas=plan.simulated_atlas(),
            simulation=settings["simulation"],
        script:
            "../workflow_scripts/simulate.py"


if settings["download"]:

    rule download:
        """ABIDE's table and series. Compute nodes may have no network, so this runs locally."""
        output:
            temp(touch(out("work/downloaded"))),
        log:
            out("logs/download.log"),
        benchmark:
            out("benchmarks/download.tsv")
        localrule: True
        threads: 1
        resources:
            **resources(plan, "download"),
        params:
            table=plan.sheet,
        script:
            "../workflow_scripts/download.py"


rule atlas:
    """The regions that all subjects share. It may download, so it runs locally."""
    input:
        plan.atlas_files(),
    output:
        atlas=ATLAS,
        table=out("regions.tsv"),
    log:
        out("logs/atlas.log"),
    benchmark:
        out("benchmarks/atlas.tsv")
    localrule: True
    threads: 1
    resources:
        **resources(plan, "atlas"),
    params:
        settings=plan.atlas_settings(),
        stage_version=VERSIONS["atlas"],
    script:
        "../workflow_scripts/atlas.py"


rule cohort:
    """Who is included, and why the others are not."""
    input:
        atlas=ATLAS,
        receipts=plan.receipts("series"),
    output:
        table=report(out("subjects.tsv"), category="Cohort"),
        cohort=COHORT,
    log:
        out("logs/cohort.log"),
    benchmark:
        out("benchmarks/cohort.tsv")
    priority: 2
    localrule: True
    threads: 1
    resources:
        **resources(plan, "cohort"),
    params:
        rows=plan.sheet_rows(),
        settings=plan.cohort_settings(),
    script:
        "../workflow_scripts/cohort.py"
