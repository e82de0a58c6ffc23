"""The jobs that measure a cohort without its labels."""

from mvhoib.base.devices import choose_device
from mvhoib.description import one_group, surrogates
from mvhoib.description.reliability import reliability_table
from mvhoib.design.cohort import Cohort
from mvhoib.information.backend import Backend
from mvhoib.settings.estimator import Estimator
from mvhoib.workflow.job import Job


def tabulate_reliability(job: Job, orders: list[int], seed: int, tested: Estimator) -> None:
    """Write how well the pairs, and the tuples of these higher `orders`, repeat."""
    cohort = Cohort.read(job.input("cohort"))
    job.write_tables({"table": reliability_table(cohort, orders, tested, seed)})


def describe_group(job: Job, orders: list[int], seed: int, estimator: Estimator) -> None:
    """Write the group's redundancy and synergy, and each scan's values."""
    cohort, labels = Cohort.read(job.input("cohort")), job.optional("labels")
    tables = one_group.group_tables(cohort, labels, orders, estimator, seed)
    job.write_tables(tables, cohort.regions)


def compare_with_surrogates(
    job: Job, orders: list[int], seed: int, tested: Estimator, device: str
) -> None:
    """Write the tests of the excess: of each order's brain-wide level, and of every tuple."""
    cohort, backend = Cohort.read(job.input("cohort")), Backend.on(choose_device(device))
    levels, tuples = surrogates.excess_tables(cohort, orders, tested, backend, seed)
    job.write_tables({"levels": levels, "tuples": tuples}, cohort.regions)
