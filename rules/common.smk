ATLAS = out("work/atlas.json")
COHORT = out("work/cohort.json")
STORAGE = out("work/storage.json")
FITS = out("work/fits/{estimator}/{model}/{group}-{share}of{shares}.json")
ENVIRONMENT = "../envs/jobs.yaml"


def unwatched(value):
    """A param whose change reruns nothing: Snakemake ignores those that take `resources`."""
    return lambda wildcards, resources: plain(value)


def is_optional(wildcards):
    """Whether nothing reads these tensors, so that `store_tensors` decides on them."""
    return plan.analysis.estimator(wildcards.estimator).from_correlations


def later(files, *arguments):
    """An input function for `files(*arguments)`, so that a cluster job lists no other rule's."""
    return snakefile.checked(plan, lambda **wildcards: files(*arguments))


def span(rule):
    """A param: where a batch of views starts and stops among the subjects of its series."""
    return lambda w: list(plan.batches.sources(Stage.of_job(rule, w), w.batch)[1])


def pass_version(wildcards):
    """A param: the version of the screening, and that of the tests if the pass runs them."""
    if plan.passes.effects(wildcards.name, wildcards.estimator, int(wildcards.order)):
        return [VERSIONS.training, VERSIONS.tests]
    return VERSIONS.training


def shortlists(wildcards):
    """Shortlists follow from a fit's other inputs and params, so a new pass retrains nothing."""
    return ancient(plan.passes.shortlists(wildcards.group, wildcards.model, wildcards.estimator))


wildcard_constraints:
    batch=r"batch\d+|only-[0-9a-f]+",
    estimator="|".join([*OPTIONS, "pairwise"]),
    group=r"folds|loso|repeated|final",
    model=r"(?!tangent/|screened/)\w+",
    order=r"3|4",
    share=r"\d+",
    shares=r"\d+",
    step=r"betas|sigma|chosen",
