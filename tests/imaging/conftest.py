import pytest

from derivatives import write_derivatives


@pytest.fixture
def derivatives(tmp_path, rng):
    return write_derivatives(tmp_path, rng)
