"""Region series with a planted interaction."""

from collections.abc import Sequence

import numpy as np


def simulate_series(
    generator: np.random.Generator, frames: int, regions: int, planted: Sequence[int], patient: bool
) -> np.ndarray:
    """Simulate (frames, regions): networks of five regions, apart from the `planted` (0-based).

    In a patient, two planted regions correlate. With three or four, the last takes the sign of
    the others' product, which leaves every smaller subset independent.
    """
    networks = generator.standard_normal((frames, regions // 5 + 1))
    series = 0.6 * networks[:, np.arange(regions) // 5]
    series += 0.8 * generator.standard_normal((frames, regions))
    planted_series = generator.standard_normal((frames, len(planted)))
    if patient and len(planted) == 2:
        planted_series[:, 1] = 0.6 * planted_series[:, 0] + 0.8 * planted_series[:, 1]
    elif patient and len(planted) > 2:
        planted_series[:, -1] = np.abs(planted_series[:, -1]) * np.sign(
            planted_series[:, :-1].prod(axis=1)
        )
    series[:, list(planted)] = planted_series
    return series
