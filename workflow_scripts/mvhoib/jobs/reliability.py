"""The job that writes reliability.tsv."""

from mvhoib.description.reliability import reliability_table
from mvhoib.design.cohort import Cohort
from mvhoib.jobs.results import write_frame
from mvhoib.settings.estimator import Estimator


def tabulate_reliability(
    cohort: str, table: str, orders: list[int], tested: Estimator, seed: int
) -> None:
    """Write how well the pairs, and the tuples of these higher `orders`, repeat."""
    write_frame(table, reliability_table(Cohort.read(cohort), orders, tested, seed))
