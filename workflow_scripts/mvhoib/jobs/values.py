"""Writing values.tsv, which the tests start and the explanation extends."""

from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from mvhoib.base.files import AnyPath
from mvhoib.description import values
from mvhoib.design.cohort import Cohort
from mvhoib.jobs.results import write_frame
from mvhoib.settings.estimator import Estimator
from mvhoib.workflow.passes import EFFECT_FILES


def _read(path: AnyPath) -> pd.DataFrame:
    text = {"regions": str, "network": str}
    missing = {"explained_by": ["n/a"]}
    return pd.read_csv(path, sep="\t", dtype=text, na_values=missing, keep_default_na=False)


def write_values(
    results: Path, cohort: Cohort, tested: Estimator, explained: Sequence[str] = ()
) -> None:
    """Write the values of the networks and the discoveries that the tests left in `results`.

    `explained` are the explanation's tables of edges and tuples, which get columns too.
    """
    listings = [results / EFFECT_FILES["discoveries"], *map(Path, explained)]
    listed = pd.concat([values.strongest(_read(path)) for path in listings])
    scans = _read(results / EFFECT_FILES["network_scans"])
    of_networks = scans["value"].to_numpy(float).reshape(len(cohort.participants), -1)
    table = values.values_table(
        cohort,
        values.network_columns(scans["network"].tolist(), of_networks),
        values.tuple_columns(cohort, listed, tested),
    )
    write_frame(str(results / EFFECT_FILES["scan_values"]), table)
