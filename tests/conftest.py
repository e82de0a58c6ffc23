import gc
import os
from pathlib import Path

import pytest

os.environ.setdefault("OMP_NUM_THREADS", "1")  # the tests themselves run in parallel
gc.set_threshold(50_000)  # or the collector keeps searching the libraries' millions of objects

SHARED = Path(os.environ.get("MVHOIB_TEST_DATA", Path(__file__).parents[2] / "shared" / "data"))


def pytest_configure(config):
    """Only `make test-gpu` sees a GPU, so the other tests do the same work on every machine."""
    if config.option.markexpr != "gpu":
        os.environ["CUDA_VISIBLE_DEVICES"] = ""


@pytest.fixture(scope="session")
def real_data():
    if not SHARED.is_dir():
        pytest.skip("needs real data: set MVHOIB_TEST_DATA (see docs/contributing.md)")
    return SHARED


@pytest.fixture(scope="session")
def real_series(real_data):
    import mvhoib

    return mvhoib.read_series(real_data / "abide1/rois_aal/Pitt_0050005_rois_aal.1D.gz")


@pytest.fixture(autouse=True)
def outside_the_checkout(tmp_path_factory, monkeypatch):
    """Relative paths, such as the default `results`, must never lead into the checkout."""
    monkeypatch.chdir(tmp_path_factory.mktemp("cwd"))


@pytest.fixture
def rng():
    import numpy as np

    return np.random.default_rng(0)
