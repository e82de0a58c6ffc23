"""Opening images, so that a bad file is told from a bad disk, and reading a run frame by frame."""

import gzip
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import nibabel
import numpy as np
from nibabel.filebasedimages import ImageFileError
from nibabel.openers import ImageOpener
from nibabel.spatialimages import HeaderDataError, SpatialImage

from mvhoib.errors import UnusableScan


@contextmanager
def reading(path: object) -> Iterator[None]:
    """Turn the faults of a file's content into UnusableScan. Those of the disk carry an errno."""
    try:
        yield
    except UnusableScan:
        raise
    except (OSError, EOFError, zlib.error, ImageFileError, HeaderDataError, ValueError) as error:
        if isinstance(error, OSError) and error.errno and not isinstance(error, gzip.BadGzipFile):
            raise
        cause = " ".join(str(error).split())[:120]
        raise UnusableScan(
            f"{path} is cut short or no NIfTI image ({cause}). Copy it again."
        ) from error


def open_image(source: Any) -> Any:
    """A nibabel image from a path or an image. Its voxels are not read yet."""
    if isinstance(source, SpatialImage):
        return source
    with reading(source):
        with open(source, "rb") as stream:  # nibabel would report a fault of the disk as a bad file
            stream.read(1024)
        return nibabel.load(source)


def name_of(image: Any) -> str:
    return image.get_filename() or "The image"


def read_volume(source: Any) -> tuple[np.ndarray, np.ndarray]:
    """A 3-D image's voxels, with NaN as 0, and its affine."""
    image = open_image(source)
    if len(image.shape) < 3 or np.prod(image.shape[3:]) != 1:
        raise UnusableScan(f"{name_of(image)} has the shape {image.shape}. Give a 3-D image.")
    with reading(name_of(image)):
        return np.nan_to_num(np.asarray(image.dataobj).reshape(image.shape[:3])), image.affine


@dataclass(frozen=True)
class Run:
    """A 4-D image that is never in memory whole. `volumes()` yields a float32 volume a frame."""

    name: str
    shape: tuple[int, ...]
    affine: np.ndarray
    frames: int
    volumes: Callable[[], Iterator[np.ndarray]]
    header: Any = None


def open_run(source: Any) -> Run:
    image = open_image(source)
    name, shape, proxy = name_of(image), image.shape[:3], image.dataobj
    if len(image.shape) != 4 or image.shape[3] < 2:
        raise UnusableScan(f"{name} has the shape {image.shape}. Give a 4-D run.")
    if not np.isfinite(image.affine).all() or abs(np.linalg.det(image.affine)) < 1e-9:
        raise UnusableScan(f"{name} has no usable affine in its header. Convert it again.")

    def volumes() -> Iterator[np.ndarray]:
        if not isinstance(image, nibabel.Nifti1Image) or not nibabel.is_proxy(proxy):
            yield from np.moveaxis(np.asarray(proxy, np.float32), -1, 0)
            return
        size = int(np.prod(shape)) * proxy.dtype.itemsize
        with reading(name), ImageOpener(proxy.file_like) as stream:
            stream.seek(proxy.offset)
            for frame in range(image.shape[3]):
                if len(content := stream.read(size)) < size:
                    raise EOFError(f"it ends in frame {frame + 1} of {image.shape[3]}")
                stored = np.frombuffer(content, proxy.dtype).reshape(shape, order="F")
                yield stored.astype(np.float32) * np.float32(proxy.slope) + np.float32(proxy.inter)
            stream.read(1)  # gzip checks its checksum only at the end

    return Run(name, shape, image.affine, image.shape[3], volumes, image.header)


def count_frames(path: str) -> int:
    return open_run(path).frames


def resampled(volume: np.ndarray, affine: np.ndarray, onto: Run, interpolation: str) -> np.ndarray:
    """A volume, or a stack of them, on a run's grid. It is 0 outside its own field of view."""
    if volume.shape[:3] == onto.shape and np.allclose(affine, onto.affine, atol=1e-4):
        return volume
    from nilearn.image import resample_img
    from nilearn.image.resampling import BoundingBoxError

    try:
        image = nibabel.Nifti1Image(volume, affine)
        moved = resample_img(image, onto.affine, onto.shape, interpolation, force_resample=True)
    except BoundingBoxError:
        return np.zeros(onto.shape + volume.shape[3:], volume.dtype)
    return np.asarray(moved.dataobj)
