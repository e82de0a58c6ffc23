"""`mvhoib.phiid` against hoi, and how often a difference of smoothness alone survives."""

import argparse
import timeit
from pathlib import Path

import numpy as np
from abide_scans import real_scans
from measure import machine, row
from scipy.ndimage import gaussian_filter1d
from scipy.signal import lfilter

import mvhoib
from mvhoib.design.cohort import Cohort
from mvhoib.design.participant import Participant
from mvhoib.design.study import Design
from mvhoib.effects.correction import LEVEL
from mvhoib.effects.dynamics import MEASURES, own_terms, tests_given_autocorrelation
from mvhoib.effects.linear_model import LinearModel
from mvhoib.information.coherence import mean_coherence
from mvhoib.inputs.regions import Regions
from mvhoib.series.scores import z_scores
from mvhoib.settings.stages import InferenceSettings

PEOPLE, REGIONS = 60, 16
KINDS = (
    "Smoother in all regions",
    "Smoother in three",
    "Smoother in three, with no delay",
    "Noisier in three",
    "A lagged coupling",
)


def speed(scan: np.ndarray) -> None:
    from hoi.metrics import AtomsPhiID

    large = np.random.default_rng(0).standard_normal((len(scan), 400))
    calls = {
        "hoi, one atom of 116 regions": lambda: np.array(
            AtomsPhiID(scan, verbose=False).fit(method="gauss")
        ),
        "mvhoib, 16 atoms of 116 regions": lambda: mvhoib.phiid(scan),
        "mvhoib, 16 atoms of 400 regions": lambda: mvhoib.phiid(large),
    }
    row("All pairs", "Seconds, the best of three", header=True)
    for name, call in calls.items():
        row(name, min(timeit.repeat(call, number=1, repeat=3)))


def changed(scan: np.ndarray, kind: str, generator: np.random.Generator) -> np.ndarray:
    """Change some regions' smoothness, or let two regions drive each other over one frame."""
    scan = z_scores(scan)
    chosen = scan if "all" in kind else scan[:, :3]
    if "coupling" in kind:
        scan[1:, [1, 9]] += 0.5 * scan[:-1, [9, 1]]
    elif "Noisier" in kind:
        chosen += 0.5 * generator.standard_normal(chosen.shape)
    elif "no delay" in kind:
        chosen[:] = gaussian_filter1d(chosen, 1.2, axis=0)
    else:
        chosen[:] = lfilter([1], [1, -0.4], chosen, 0)
    return scan


def outcome(scans: list[np.ndarray], kind: str, seed: int) -> list[bool]:
    """Change half of a draw of scans. Say whether anything differs, and whether it survives."""
    generator = np.random.default_rng(seed)
    drawn = generator.permutation(len(scans))[:PEOPLE]
    people = [Participant(str(number), number % 2) for number in range(PEOPLE)]
    series = [
        changed(scans[n], kind, generator) if p.level else scans[n] for p, n in zip(people, drawn)
    ]
    parts = list(map(mvhoib.phiid, series))
    pairs = np.transpose(np.triu_indices(REGIONS, 1))
    values = {m: np.array([getattr(part, m)[*pairs.T] for part in parts]) for m in MEASURES}
    own = np.array([part.autocorrelation for part in parts])
    cohort, settings = (
        Cohort(people, Regions.numbered(REGIONS), Design(("a", "b"))),
        InferenceSettings(),
    )
    model = LinearModel.unweighted(cohort, settings)
    table = tests_given_autocorrelation(
        model,
        values,
        mean_coherence(list(map(z_scores, series)), pairs),
        lambda n: own_terms(own, pairs[[n]]),
        settings,
    )
    return [bool((table["p_family"] < LEVEL).any()), bool((table["survives"] == "yes").any())]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table", type=Path, help="ABIDE's table")
    parser.add_argument("--site", default="UM_1", help="one with 60 scans")
    parser.add_argument("--cohorts", type=int, default=20)
    options = parser.parse_args()
    scans = real_scans(options.table, options.site)
    print(machine())
    row(f"Of {options.cohorts} cohorts", "Something differs", "Something survives", header=True)
    small = [scan[:, 2:80:5] for scan in scans]
    for kind in KINDS:
        row(kind, *np.sum([outcome(small, kind, seed) for seed in range(options.cohorts)], 0))
    speed(scans[0])


if __name__ == "__main__":
    main()
