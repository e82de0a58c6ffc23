# The report and the manuscript show these results, and no other file that lies in the folder.
SHOWN = dict(
    atlas=ATLAS,
    cohort=COHORT,
    labels=files(plan.study.label_tables),
    views=files(plan.tested_views),
    fits=files(lambda: plan.fits.evaluated() if plan.study.folds else []),
    accuracy=files(lambda: rules.evaluate.output if plan.study.folds else []),
    explanation=files(lambda: rules.interactions.output if plan.explains else []),
    tests=files(tables_of_the_tests),
    hypotheses=rules.hypotheses.output if settings.hypotheses else [],
    description=rules.describe.output if plan.study.describes else [],
    excess=rules.surrogates.output if plan.views.draws_surrogates else [],
    reliability=rules.reliability.output,
    experiments=[file for name in settings.experiments for file in outputs_of_experiment(name)],
)


rule report:
    """The page, its figures, and their provenance. With coordinates, also relevance.nii.gz."""
    input:
        **SHOWN,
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
    resources:
        **requests("report"),
    script:
        "../workflow_scripts/step.py"


rule manuscript:
    """A paper's methods with their references, its first table, its figures and its supplement."""
    input:
        **SHOWN,
        regions=out("regions.tsv"),
        verdicts=rules.report.output.verdicts,
    output:
        markdown=out("manuscript/methods.md"),
        latex=out("manuscript/methods.tex"),
        references=out("manuscript/references.bib"),
        participants=out("manuscript/participants.tsv"),
        supplement=out("manuscript/supplement.xlsx"),
        figures=directory(out("manuscript/figures")),
    log:
        out("logs/manuscript.log"),
    benchmark:
        out("benchmarks/manuscript.tsv")
    conda:
        ENVIRONMENT
    resources:
        **requests("manuscript"),
    script:
        "../workflow_scripts/step.py"
