ATLAS = out("work/atlas.json")
COHORT = out("work/cohort.json")
STORAGE = out("work/storage.json")


def unwatched(value):
    """A param whose change runs nothing again: Snakemake ignores those that take `resources`."""
    return lambda wildcards, resources: plain(value)


def may_be_left_out(wildcards):
    return plan.estimator(wildcards.estimator).from_correlations


def shortlists(wildcards):
    """They follow from a run's other inputs and params, so a new pass trains nothing again."""
    model = wildcards.get("model", plan.main)
    return ancient(plan.shortlists(wildcards.split, model, wildcards.estimator))


wildcard_constraints:
    batch=r"batch\d+|only-[0-9a-f]+",
    estimator="|".join([*OPTIONS, "pairwise"]),
    group=r"folds|loso|repeated",
    model=r"(?!tangent/|screened/)\w+",
    order=r"3|4",
    permutation=r"\d+",
    share=r"\d+",
    shares=r"\d+",
    split=r"seed\d+-(fold\d+|site\d+|half|all)",
