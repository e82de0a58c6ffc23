import numpy as np
import pytest
from scipy.linalg import logm

from mvhoib.information import connectivity
from mvhoib.training import logarithm


@pytest.mark.parametrize(("shrinkage", "decomposed"), [(0.3, 0), (0.005, 2)])
def test_the_embedding_is_the_logarithm_of_the_whitened_matrix(
    rng, monkeypatch, shrinkage, decomposed
):
    """The short scan has a singular matrix. With little shrinkage, its spectrum is too wide."""
    scans = [rng.standard_normal((n, 50)) + rng.standard_normal((n, 1)) for n in (30, *[900] * 4)]
    pairs = np.array([connectivity.correlations(scan) for scan in scans])
    whitening = connectivity.whitener(pairs, shrinkage)
    marks, slow = [], connectivity.tangent
    monkeypatch.setattr(connectivity, "tangent", lambda *given: marks.append(1) or slow(*given))
    found = logarithm.tangent(pairs, shrinkage, whitening.astype(np.float32))
    whitened = whitening @ connectivity.unpack((1 - shrinkage) * pairs, 1.0) @ whitening
    for index in np.ndindex(pairs.shape[:2]):
        assert found[index] == pytest.approx(connectivity.pack(logm(whitened[index])), abs=5e-5)
    assert len(marks) == decomposed
    alone = logarithm.tangent(pairs[3:4], shrinkage, whitening.astype(np.float32))
    assert np.array_equal(alone[0], found[3])
