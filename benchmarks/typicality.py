"""How often real scans are warned of, as they are and with their regions in a wrong order.

Give a pattern of series files for each cohort, such as 'propofol/series/*'. After an `=` may follow
its atlas: `aal`, or a label table. The letters that begin a file's name are its site.
"""

import re
import sys
from collections import defaultdict
from collections.abc import Iterable
from glob import glob
from pathlib import Path

import numpy as np
from measure import row

import mvhoib
from mvhoib.information import connectivity
from mvhoib.inputs.regions import Regions, networks_of, read_labels
from mvhoib.series.oddities import CohortCorrelations
from mvhoib.series.scores import dead_regions
from mvhoib.settings.sections import ScanLimits

_SMALL = 20  # scans in each random part of a cohort
_DRAWS = 100


class Scans:
    """A cohort's correlation matrices, without the scans that have too many dead regions."""

    def __init__(self, given: str) -> None:
        pattern, _, atlas = given.partition("=")
        self.matrices = {}
        for path in sorted(glob(pattern)):
            series = mvhoib.read_series(path).to_numpy()
            if dead_regions(series).mean() <= ScanLimits.max_dead_share:
                self.matrices[path] = connectivity.unpack(connectivity.correlations(series)[0])
        self.regions = Regions.numbered(series.shape[1])
        if atlas:
            self.regions = Regions.aal() if atlas == "aal" else read_labels(atlas)
        self.networks = networks_of(self.regions, None if atlas == "aal" else atlas)

    def collected(self, paths: Iterable[str], **orders: np.ndarray) -> CohortCorrelations:
        """Collect these scans, `all` or the `first` with their regions in another order."""
        cohort = CohortCorrelations(self.regions, self.networks)
        for number, path in enumerate(paths):
            order = orders.get("all", orders.get("first") if number == 0 else None)
            matrix = self.matrices[path]
            matrix = matrix if order is None else matrix[np.ix_(order, order)]
            cohort.add(path, connectivity.pack(matrix), from_file=True)
        return cohort

    def sites(self) -> list[list[str]]:
        by_site = defaultdict(list)
        for path in self.matrices:
            by_site[re.sub(r"_?\d{3,}.*", "", Path(path).name)].append(path)
        return [paths for paths in by_site.values() if len(paths) >= 4]


def rates(scans: Scans, generator: np.random.Generator) -> dict[str, float]:
    """Draw small cohorts and as many new scans, and give the percentage of each outcome."""
    count, points = len(scans.regions), scans.regions.coordinates
    by_side = np.argsort([point[0] > 0 for point in points], kind="stable") if points else None
    outcomes = defaultdict(list)
    for _ in range(_DRAWS):
        drawn = generator.choice(list(scans.matrices), 2 * _SMALL, replace=False).tolist()
        own, new, shuffled = drawn[:_SMALL], drawn[_SMALL:], generator.permutation(count)
        true = scans.collected(own).oddities()
        outcomes["True order: scans flagged"].append(len(true.flagged) / _SMALL)
        outcomes["True order: cohorts warned of"].append(bool(true.of_order))
        one = scans.collected(own, first=shuffled).oddities()
        outcomes["One scan shuffled: found"].append(own[0] in one.flagged)
        if true.usual:
            flagged = scans.collected(new).oddities_against(true.usual).flagged
            outcomes["True order: flagged by predict"].append(len(flagged) / _SMALL)
        for name, order in (("shuffled", shuffled), ("sorted by side", by_side)):
            if order is not None:
                wrong = scans.collected(own, all=order).oddities()
                outcomes[f"All {name}: warned of"].append(bool(wrong.of_order))
            if order is not None and true.usual:
                wrong = scans.collected(new, all=order).oddities_against(true.usual)
                outcomes[f"All {name}: flagged by predict"].append(len(wrong.flagged) / _SMALL)
    return {name: 100 * float(np.mean(values)) for name, values in outcomes.items()}


def main(patterns: list[str]) -> None:
    for pattern in patterns:
        scans = Scans(pattern)
        whole = scans.collected(scans.matrices).oddities()
        row(pattern, "Value", header=True)
        row("Scans", len(scans.matrices))
        row("Median typicality", np.median(list(whole.typicality.values())))
        row("Flagged", len(whole.flagged))
        for name, rate in rates(scans, np.random.default_rng(0)).items():
            row(f"{name}, %", rate)
        sites = [scans.collected(paths) for paths in scans.sites()]
        judged = [site.oddities() for site in sites]
        row("Sites", len(sites))
        row("Sites that are told of an order", sum("order" in str(j.warnings) for j in judged))
        usuals = [own.usual for own in (whole, *judged) if own.usual]
        flagged = [site.oddities_against(usual).flagged for usual in usuals for site in sites]
        row(f"Flagged by predict, of {len(usuals)} models at each site", sum(map(len, flagged)))


if __name__ == "__main__":
    main(sys.argv[1:])
