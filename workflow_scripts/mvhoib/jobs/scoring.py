"""The jobs that turn the fits' records into tables of accuracy."""

import pandas as pd

from mvhoib.design.cohort import Cohort
from mvhoib.design.splits import make_split
from mvhoib.evaluation.confounds import predictiveness
from mvhoib.evaluation.scoring import scoring_for
from mvhoib.prediction import accuracy
from mvhoib.settings.sections import Folds
from mvhoib.settings.split_key import fold_keys
from mvhoib.workflow.job import Job


def evaluate(job: Job, models: list[str], balance: bool, folds: Folds, seed: int) -> None:
    """Write the predictions, metrics, paired tests, metrics by site, and confounds' accuracy."""
    cohort = Cohort.read(job.input("cohort"))
    tables = accuracy.accuracy_tables(cohort, job.records("fits"), models, balance)
    splits = [make_split(cohort, key, folds) for key in fold_keys(seed, folds.count)]
    columns = ["confound", *scoring_for(cohort.design).columns]
    job.write_tables(tables | {"confounds": pd.DataFrame(predictiveness(splits), columns=columns)})


def tabulate_experiment(job: Job, balance: bool) -> None:
    cohort, name = Cohort.read(job.input("cohort")), job.wildcards["name"]
    job.write_tables(accuracy.experiment_tables(cohort, job.records("fits"), name, balance))


def tabulate_sweep(job: Job, balance: bool) -> None:
    """Write the grid's mean inner validation, and the held-out metrics of the folds' choices."""
    from mvhoib.prediction.sweep import grid_table

    cohort, trials = Cohort.read(job.input("cohort")), job.records("trials")
    held = accuracy.held_out(cohort, [trial for trial in trials if trial["swept"] == "chosen"])
    chosen = accuracy.metrics_by(held, ["model"], scoring_for(cohort.design), balance)
    job.write_tables({"table": grid_table(trials), "chosen": chosen})


def tabulate_permutations(job: Job, seed: int) -> None:
    cohort = Cohort.read(job.input("cohort"))
    table = accuracy.permutation_table(cohort, job.records("fits"), job.records("permuted"), seed)
    job.write_tables({"table": table})
