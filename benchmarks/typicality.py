"""How often the check of typicality flags real scans, as they are and with shuffled regions.

Give a pattern of series files for each cohort, such as 'propofol/series/*'.
"""

import sys
from glob import glob

import numpy as np
from measure import row

import mvhoib
from mvhoib.information import connectivity
from mvhoib.series.typicality import atypical, sampled_edges, typicality

_SMALL = 20  # scans in each random part of a cohort
_DRAWS = 300


def edges_of(series: np.ndarray) -> np.ndarray:
    return sampled_edges(connectivity.correlations(series)[0])


def main(patterns: list[str]) -> None:
    generator = np.random.default_rng(0)
    titles = "Scans", "Median", "Flagged", f"Flagged among {_SMALL}, %", "Shuffled one found, %"
    row("Cohort", *titles, header=True)
    for pattern in patterns:
        series = {path: mvhoib.read_series(path).to_numpy() for path in sorted(glob(pattern))}
        edges = {path: edges_of(values) for path, values in series.items()}
        scores = typicality(edges)
        false_alarms = 0
        caught = 0
        for _ in range(_DRAWS):
            paths = generator.choice(list(edges), _SMALL, replace=False).tolist()
            drawn = {path: edges[path] for path in paths}
            false_alarms += len(atypical(typicality(drawn)))
            drawn[paths[0]] = edges_of(generator.permutation(series[paths[0]], axis=1))
            caught += paths[0] in atypical(typicality(drawn))
        rates = 100 * false_alarms / (_DRAWS * _SMALL), 100 * caught / _DRAWS
        row(pattern, len(edges), np.median(list(scores.values())), len(atypical(scores)), *rates)


if __name__ == "__main__":
    main(sys.argv[1:])
