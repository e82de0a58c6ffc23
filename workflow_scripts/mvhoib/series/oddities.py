"""What a cohort's correlations show to be wrong with its scans, or with their columns."""

from dataclasses import dataclass

import numpy as np

from mvhoib.errors import listing
from mvhoib.inputs.regions import Regions
from mvhoib.series import column_order, typicality
from mvhoib.series.typicality import UsualScan

_ORDER_OR_ATLAS = "Check the order of their regions, their atlas and their preprocessing."


@dataclass(frozen=True)
class Oddities:
    """`typicality` is by subject. `of_scans` warn of the `flagged` ones, and `of_order` of all."""

    typicality: dict[str, float]
    flagged: list[str]
    of_scans: list[str]
    of_order: list[str]
    usual: UsualScan | None

    @property
    def warnings(self) -> list[str]:
        return self.of_order + self.of_scans


class CohortCorrelations:
    """Takes the scans' packed correlations one by one, and keeps only what `Oddities` need."""

    def __init__(self, regions: Regions, networks: dict[str, list[int]]) -> None:
        self.regions = regions
        self.networks = networks
        self._edges: dict[str, np.ndarray] = {}
        self._of_files = column_order.MeanCorrelations(len(regions))

    def add(self, subject: str, correlations: np.ndarray, from_file: bool) -> None:
        """Take one scan. Series that are not `from_file` but from images are in the true order."""
        self._edges[subject] = typicality.sampled_edges(correlations)
        if from_file:
            self._of_files.add(correlations)

    def oddities(self) -> Oddities:
        """Judge each scan by the others, and their mean by the atlas."""
        count = len(self.regions)
        scores = typicality.typicality(self._edges)
        resemblances = typicality.resemblances(self._edges, count)
        usual = typicality.usual_scan(self._edges, resemblances, count)
        atypical = typicality.atypical(scores)
        # Such a scan has the cohort's pattern, under something else such as a global signal.
        noisy = [s for s in atypical if usual and resemblances.get(s, 0) > usual.resemblance / 4]
        misplaced = typicality.out_of_order(resemblances, usual) if usual else []
        misplaced = [s for s in scores if s in misplaced or (s in atypical and s not in noisy)]
        warnings = []
        for subjects, advice in ((misplaced, _ORDER_OR_ATLAS), (noisy, "Check their denoising.")):
            if subjects:
                named = listing((f"{subject} ({scores[subject]:.2f})" for subject in subjects), 10)
                warnings.append(
                    f"The correlations of {named} are far less like the cohort's than is usual "
                    f"(typicality {np.median(list(scores.values())):.2f}). {advice}"
                )
        of_order = column_order.warnings(self._of_files, self.regions, self.networks)
        return Oddities(scores, misplaced + noisy, warnings, of_order, usual)

    def oddities_against(self, usual: UsualScan) -> Oddities:
        """Judge each scan by the cohort on which a model was trained."""
        mean = np.where(np.equal(usual.edges, 0), np.nan, usual.edges)
        scores, resemblances = {}, {}
        for subject, edges in self._edges.items():
            scores[subject] = typicality.agreement(edges, mean)
            resemblances[subject] = typicality.resemblance(edges, mean, len(self.regions))
        warnings = []
        if flagged := typicality.out_of_order(resemblances, usual):
            warnings.append(
                f"The correlations of {len(flagged)} of {len(scores)} scans ({listing(flagged)}) "
                "are unlike those on which the model was trained, so their predictions cannot be "
                f"trusted. {_ORDER_OR_ATLAS}"
            )
        return Oddities(scores, flagged, warnings, [], usual)
