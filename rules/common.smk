# Every rule runs the step of its name, which workflow/steps.py defines.
# `files(f)` is an input that the plan lists, and `out(name)` is a path under `results`.
# A `receipt` lists the files of a job's subjects or fits, with their checksums.
# COHORT stands for the included subjects' series too.

ATLAS = out("work/atlas.json")
COHORT = out("work/cohort.json")
ENVIRONMENT = "../envs/jobs.yaml"
MAIN, ESTIMATOR = plan.analysis.main, settings.estimator


def series_of(batch, **view):
    """The input of a batch of views: the receipts of the same subjects' series."""
    return plan.batches.covering(SERIES, batch)


def outputs_of_experiment(name):
    if name in ("loso", "repeated", "ablation", "estimators"):
        return [out(f"experiments/{name}.tsv"), out(f"experiments/{name}_predictions.tsv")]
    return getattr(rules, name).output


def tables_of_the_tests():
    return [*rules.effects.output, out("values.tsv")] if plan.views.tests_every_tuple else []


wildcard_constraints:
    batch=r"batch[\d-]+|only-[0-9a-f]+",
    estimator="|".join([*OPTIONS, "pairwise"]),
    group=r"folds|loso|repeated|final",
    model=r"(?!tangent/|screened/)\w+",
    order=r"3|4",
    share=r"\d+",
    shares=r"\d+",
    step=r"betas|sigma|chosen",
