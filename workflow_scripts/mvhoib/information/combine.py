"""From joint entropies to O-information, S-information, total correlation and its dual.

For a tuple of k regions with joint entropy H, faces F (the sum of the entropies with one region
left out) and singles S (the sum of each region's entropy):

    TC = S - H        DTC = F - (k - 1) H        O = TC - DTC        S-information = TC + DTC

See Rosas et al. 2019, "Quantifying high-order interdependencies via multivariate extensions of the
mutual information".
"""

from collections.abc import Callable
from math import comb

import numpy as np

from mvhoib.information import packing
from mvhoib.information.backend import Array, Backend

Entropy = Callable[[np.ndarray], Array]  # tuples (n, k) -> their joint entropies, on the device


def measure_of(measure: str, order: int, joint: Array, faces: Array, singles: Array) -> Array:
    """Combine a tuple's joint entropy with the sums of its faces' and its regions' entropies."""
    if measure == "tc":
        return singles - joint
    if measure == "dtc":
        return faces - (order - 1) * joint
    if measure == "s":
        return singles + faces - order * joint
    return singles - faces + (order - 2) * joint


def every_tuple(
    measure: str,
    order: int,
    singles: Array,
    lower: Array,
    joint: Callable[[int], Array],
    backend: Backend,
) -> Array:
    """Compute the measure for every tuple, packed, in float32.

    `singles` and `lower` are the packed entropies of order 1 and `order - 1`. `joint(last)` gives
    those of the tuples whose largest region is `last`. All are float64. A tuple's head is the tuple
    without its largest region.
    """
    regions = len(singles)
    if order == 2:
        pairs = backend.put(packing.all_tuples(regions, 2))
        joints = backend.xp.concatenate([joint(last) for last in range(1, regions)])
        single_sums = singles[pairs].sum(1)
        return backend.cast(measure_of(measure, 2, joints, single_sums, single_sums), "float32")
    head_singles = singles[backend.put(packing.all_tuples(regions - 1, order - 1))].sum(1)
    head_faces = backend.put(packing.face_ranks(regions - 1, order - 1))
    values = backend.empty(comb(regions, order), "float32")
    for last in range(order - 1, regions):
        heads = comb(last, order - 1)
        with_last = lower[packing.block(last, order - 1)]
        faces = lower[:heads] + with_last[head_faces[0, :heads]]
        for face in range(1, order - 1):
            faces += with_last[head_faces[face, :heads]]
        values[packing.block(last, order)] = measure_of(
            measure, order, joint(last), faces, head_singles[:heads] + singles[last]
        )
    return values


def exhaustive(measure: str, order: int, regions: int, entropy: Entropy, backend: Backend) -> Array:
    """Compute the measure for every tuple, packed, from the entropies of listed tuples."""
    singles = entropy(packing.all_tuples(regions, 1))
    lower = singles if order == 2 else entropy(packing.all_tuples(regions, order - 1))

    def joint(last: int) -> Array:
        heads = packing.all_tuples(regions, order - 1)[: comb(last, order - 1)]
        return entropy(np.column_stack([heads, np.full(len(heads), last)]))

    return every_tuple(measure, order, singles, lower, joint, backend)


def chosen_tuples(measure: str, tuples: np.ndarray, entropy: Entropy, backend: Backend) -> Array:
    """Compute the measure for ascending tuples (tuples, order), each distinct entropy once."""

    def entropies_of(subsets: np.ndarray) -> Array:
        flat = subsets.reshape(-1, subsets.shape[-1])
        distinct, inverse = np.unique(flat, axis=0, return_inverse=True)
        return entropy(distinct)[backend.put(inverse.reshape(subsets.shape[:-1]))]

    faces = entropies_of(packing.faces(tuples)).sum(0)
    singles = entropies_of(tuples[..., None]).sum(1)
    values = measure_of(measure, tuples.shape[1], entropies_of(tuples), faces, singles)
    return backend.cast(values, "float32")
