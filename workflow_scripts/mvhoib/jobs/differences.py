"""The jobs that write the tables of what differs. They train nothing."""

import logging

import numpy as np
import pandas as pd

from mvhoib.base.files import atomic, write_json
from mvhoib.description import values
from mvhoib.design.cohort import Cohort
from mvhoib.effects.hypotheses import hypotheses_table
from mvhoib.effects.linear_model import LinearModel
from mvhoib.effects.network_tables import compare_networks, search_and_confirm
from mvhoib.effects.study_tables import effect_tables, replication_table
from mvhoib.jobs.passes import read_shares
from mvhoib.settings.estimator import Estimator
from mvhoib.settings.plain import plain
from mvhoib.settings.stages import EffectSettings, NetworkSettings
from mvhoib.workflow.job import Job

log = logging.getLogger(__name__)


def tabulate_effects(job: Job, tested: Estimator, settings: NetworkSettings) -> None:
    """Write the tables of the tests, and what later jobs need to know of them."""
    cohort, shares = Cohort.read(job.input("cohort")), read_shares(job.inputs["shares"])
    analysis, tables = effect_tables(cohort, shares, job.optional("labels"), tested, settings)
    job.write_tables(tables, cohort.regions)
    analysis.inference.save(job.outputs["inference"], settings.tests)
    write_json(job.outputs["summary"], plain(analysis.summary))


def tabulate_hypotheses(job: Job, tested: Estimator, settings: EffectSettings) -> None:
    """Write the tests of the pairs and tuples that the user names."""
    cohort = Cohort.read(job.input("cohort"))
    table = hypotheses_table(cohort, job.input("hypotheses"), tested, settings)
    job.write_tables({"table": table}, cohort.regions)


def tabulate_replication(job: Job, tested: Estimator, settings: EffectSettings) -> None:
    """Write the strongest pairs and tuples of one half, with their tests in the other."""
    cohort, shares = Cohort.read(job.input("cohort")), read_shares(job.inputs["shares"])
    table = replication_table(cohort, shares, tested, settings)
    job.write_tables({"table": table}, cohort.regions)


def _read(path: str) -> pd.DataFrame:
    text = {"regions": str, "network": str}
    missing = {"explained_by": ["n/a"]}
    return pd.read_csv(path, sep="\t", dtype=text, na_values=missing, keep_default_na=False)


def tabulate_values(job: Job, tested: Estimator) -> None:
    """Write each scan's values of the networks, the discoveries, and any explained tuples."""
    cohort = Cohort.read(job.input("cohort"))
    listings = [job.input("discoveries"), *job.inputs["explanation"]]
    listed = pd.concat([values.strongest(_read(path)) for path in listings])
    scans = _read(job.input("networks"))
    of_networks = scans["value"].to_numpy(float).reshape(len(cohort.participants), -1)
    columns = (
        values.network_columns(scans["network"].tolist(), of_networks),
        values.tuple_columns(cohort, listed, tested),
    )
    job.write_tables({"table": values.values_table(cohort, *columns)})


def tabulate_networks(job: Job, settings: NetworkSettings) -> None:
    cohort = Cohort.read(job.input("cohort"))
    model = LinearModel.of(cohort, settings.tests)
    table, scans = compare_networks(cohort, model, job.optional("labels"), settings)
    if len(table) == 1:
        log.warning(
            "Only the whole brain is measured, because the regions have no networks. Add a column "
            "`network` to the table in atlas.labels."
        )
    search = search_and_confirm(cohort, settings)
    job.write_tables({"table": table, "scans": scans, "search": search}, cohort.regions)


def tabulate_dynamics(job: Job, settings: NetworkSettings) -> None:
    from mvhoib.effects.dynamics_tables import dynamics_tables

    cohort = Cohort.read(job.input("cohort"))
    tables, matrices = dynamics_tables(cohort, job.optional("labels"), settings)
    job.write_tables(tables, cohort.regions)
    with atomic(job.outputs["scans"]) as scratch, open(scratch, "wb") as file:
        ids = np.array([scan.id for scan in cohort.participants])
        np.savez(file, scans=ids, synergy=matrices["synergy"], redundancy=matrices["redundancy"])
