import numpy as np
import safetensors
import safetensors.numpy

from mvhoib.base import store
from mvhoib.base.files import checksum


def test_a_file_is_what_safetensors_would_write(tmp_path, rng):
    values = 9 * rng.random((3, 5))
    arrays = {kind: values.astype(kind) for kind in ("?", "u1", "i2", "i4", "i8", "f4", "f8")}
    arrays |= {"é/turned": values.T, "empty": np.zeros((0, 2)), "one": np.float32(2)}
    returned = store.save(path := tmp_path / "a.safetensors", "test", arrays, {"name": 'é"\n'})
    with safetensors.safe_open(path, "numpy") as opened:
        metadata = opened.metadata()
    contiguous = {name: np.asarray(array, order="C") for name, array in arrays.items()}
    assert path.read_bytes() == safetensors.numpy.save(contiguous, metadata)
    assert returned == checksum(path)
