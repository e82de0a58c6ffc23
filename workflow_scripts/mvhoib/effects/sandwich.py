"""Standard errors that hold where variances are unequal and relatives are alike.

They are the cluster-robust errors CR2 of Bell and McCaffrey (2002), in the form of Pustejovsky and
Tipton (2018), which allows an intercept for each person and scans that a confound fits exactly.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from mvhoib.design.families import members_of


def effective_df(contrasts: np.ndarray, families: np.ndarray) -> float:
    """Count the families that carry the orthonormal `contrasts` (count, rows), less one.

    This is the effective number of clusters of Carter et al. (2017). For a small group against a
    large one, it is about the size of the small one.
    """
    count = len(contrasts)
    shares = np.zeros((families.max() + 1, count, count))
    np.add.at(shares, families, contrasts.T[:, :, None] * contrasts.T[:, None])
    concentration = np.square(shares).sum() + np.square(np.trace(shares, axis1=1, axis2=2)).sum()
    return float(max(count * (count + 1) / max(concentration, 1e-12) - 1, 0.1))


@dataclass(frozen=True)
class Sandwich:
    """The errors of some orthonormal contrasts, each of which is a weight for every row.

    Attributes:
        scoring: (contrasts * families, rows), which turns residuals into each family's score.
    """

    contrasts: np.ndarray
    fitted: np.ndarray
    scoring: sparse.csr_array
    df: float

    @classmethod
    def of(cls, contrasts: np.ndarray, fitted: np.ndarray, families: np.ndarray) -> "Sandwich":
        """`fitted` is an orthonormal basis (rows, rank) of the whole model, with the contrasts."""
        inflated, members = np.empty_like(contrasts), members_of(families)
        for size in set(map(len, members)):
            rows = np.array([family for family in members if len(family) == size])
            freedom, axes = np.linalg.eigh(np.eye(size) - fitted[rows] @ fitted[rows].mT)
            roots = np.where(freedom > 1e-6, freedom, np.inf) ** -0.5
            inflation = (axes * roots[:, None]) @ axes.mT
            inflated[:, rows] = np.einsum("fij,cfj->cfi", inflation, contrasts[:, rows])
        of_family = sparse.csr_array((np.ones(len(families)), (families, np.arange(len(families)))))
        scoring = sparse.vstack([of_family * weights for weights in inflated], "csr")
        df = min(effective_df(contrasts, families), max(len(fitted) - fitted.shape[1], 1))
        return cls(contrasts, fitted, scoring, df)

    def scores(self, values: np.ndarray) -> np.ndarray:
        """Give (contrasts, families, columns), whose squares sum to each effect's variance."""
        scores = self.scoring @ (values - self.fitted @ (self.fitted.T @ values))
        count = len(self.contrasts)
        return scores.reshape(count, len(scores) // count, values.shape[1])

    def t(self, values: np.ndarray) -> np.ndarray:
        """Give each column's absolute t: of several contrasts, that of their strongest mix."""
        effects = self.contrasts @ values
        along_effects = np.einsum("cft,ct->ft", self.scores(values), effects)
        return np.square(effects).sum(0) / np.linalg.norm(along_effects, axis=0).clip(1e-30)
