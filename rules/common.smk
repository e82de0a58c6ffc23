ATLAS = out("work/atlas.json")
COHORT = out("work/cohort.json")


def unwatched(value):
    """A param whose change runs nothing again: Snakemake ignores those that take `resources`."""
    return lambda wildcards, resources: plain(value)


wildcard_constraints:
    batch=r"batch\d+|only-[0-9a-f]+",
    estimator=r"gaussian|copula|renyi|renyi_randomized|pairwise",
    model=r"(?!tangent/)\w+",
    order=r"3|4",
    permutation=r"\d+",
    split=r"seed\d+-(fold\d+|site\d+|half|all)",
