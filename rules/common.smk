ATLAS = out("work/atlas.json")
COHORT = out("work/cohort.json")
STORAGE = out("work/storage.json")
FITS = out("work/fits/{estimator}/{model}/{group}-{share}of{shares}.json")
ENVIRONMENT = "../envs/jobs.yaml"


def unwatched(value):
    """A param whose change runs nothing again: Snakemake ignores those that take `resources`."""
    return lambda wildcards, resources: plain(value)


def may_be_left_out(wildcards):
    return plan.estimator(wildcards.estimator).from_correlations


def later(files, *arguments):
    """An input function: a cluster job then lists the inputs of its own rule alone."""
    return snakefile.checked(plan, lambda **wildcards: files(*arguments))


def span(folder):
    """Of a batch of views, among the subjects of its series."""
    return lambda w: list(plan.sources(Stage.of(folder.format(**w)), w.batch)[1])


def shortlists(wildcards):
    """They follow from a fit's other inputs and params, so a new pass trains nothing again."""
    return ancient(plan.shortlists(wildcards.group, wildcards.model, wildcards.estimator))


wildcard_constraints:
    batch=r"batch\d+|only-[0-9a-f]+",
    estimator="|".join([*OPTIONS, "pairwise"]),
    group=r"folds|loso|repeated|final",
    model=r"(?!tangent/|screened/)\w+",
    order=r"3|4",
    share=r"\d+",
    shares=r"\d+",
    step=r"betas|sigma|chosen",
