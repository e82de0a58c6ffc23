import io

import numpy as np
import pytest

from mvhoib.base.store import DamagedFile
from mvhoib.series import stored


def test_the_binary_copy_has_the_very_numbers_of_the_text(tmp_path, rng):
    tens = 10.0 ** np.arange(-25, 25)
    columns = [
        *rng.standard_normal((100, 50)) * tens,
        *rng.standard_normal((20, 50)).round(6),
        *(rng.integers(1e9, 1e10, (20, 50)) + 0.5) * tens,  # ties
        *(rng.standard_normal((50, 50)) * 10.0 ** rng.integers(-6, 4, 50)).astype(np.float16),
        *(rng.standard_normal((50, 50)) * tens).astype(np.float32),
        *(tens, np.nextafter(tens, 0), -tens * (1 - 6e-11), tens * (1 - 4e-11)),
        np.resize([0.0, -0.0, np.nan, np.inf, -np.inf, 5e-324, 1e308], 50),
    ]
    series, text = np.column_stack(columns), io.StringIO()
    source = stored.save_series(tmp_path, series, names := tuple(map(str, range(len(columns)))))
    np.savetxt(text, series, "%.10g", "\t", header="\t".join(names), comments="")
    assert (tmp_path / stored.NAME).read_text() == text.getvalue()
    copied = stored.load_series(tmp_path, source)
    (tmp_path / stored.COPY).unlink()
    assert copied.tobytes() == stored.load_series(tmp_path, source).tobytes()


def test_the_text_decides(tmp_path):
    stored.save_series(tmp_path, np.zeros((2, 2)), ("a", "b"))
    other = (tmp_path / stored.COPY).read_bytes()
    source = stored.save_series(tmp_path, np.ones((2, 2)), ("a", "b"))
    for content in (other, other[:-1]):
        (tmp_path / stored.COPY).write_bytes(content)
        assert stored.load_series(tmp_path, source).all()
    (tmp_path / stored.NAME).write_text("a\tb\n1\t1\n1\t2\n")
    with pytest.raises(DamagedFile):
        stored.load_series(tmp_path, source)
