"""Opening images, so that a bad file is told from a bad disk, and reading a run frame by frame."""

import gzip
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from math import prod
from typing import Any

import nibabel
import numpy as np
from nibabel.filebasedimages import ImageFileError
from nibabel.openers import ImageOpener
from nibabel.spatialimages import HeaderDataError, SpatialImage

from mvhoib.base.limits import MOST_FRAMES, MOST_VOXELS
from mvhoib.base.tables import refuse_pointer
from mvhoib.errors import InputError, UnusableScan
from mvhoib.inputs.subject import Scan


@contextmanager
def reading(path: object) -> Iterator[None]:
    """Turn the faults of a file's content into UnusableScan. Those of the disk carry an errno."""
    try:
        yield
    except UnusableScan:
        raise
    except InputError as error:
        raise UnusableScan(str(error)) from error
    except (OSError, EOFError, zlib.error, ImageFileError, HeaderDataError, ValueError) as error:
        if isinstance(error, OSError) and error.errno and not isinstance(error, gzip.BadGzipFile):
            raise
        cause = " ".join(str(error).split())[:120]
        raise UnusableScan(
            f"{path} is cut short, or is not a NIfTI image ({cause}). Copy it again."
        ) from error


def open_image(source: Any) -> Any:
    """Open a path as a nibabel image, without reading its voxels. An image passes through."""
    if isinstance(source, SpatialImage):
        return source
    with reading(source):
        with open(source, "rb") as stream:  # nibabel would report a fault of the disk as a bad file
            refuse_pointer(stream.read(1024), source)
        image: Any = nibabel.load(source)
    if not hasattr(image, "shape"):
        raise UnusableScan(f"{source} is a surface. Give a volume, or CIFTI.")
    if isinstance(image, SpatialImage) and prod(image.shape[:3]) > MOST_VOXELS:
        raise UnusableScan(
            f"{source} has volumes of over {MOST_VOXELS:,} voxels, which is the limit. Resample it."
        )
    return image


def refuse_long(frames: int, name: str) -> None:
    if frames > MOST_FRAMES:
        raise UnusableScan(
            f"{name} has over {MOST_FRAMES:,} frames, which is the limit. Split it into shorter "
            "runs."
        )


def name_of(image: Any) -> str:
    return image.get_filename() or "The image"


def read_volume(source: Any, missing: float = 0.0) -> tuple[np.ndarray, np.ndarray]:
    """Read a 3-D image's voxels, with `missing` in place of NaN, and its affine."""
    image = open_image(source)
    if len(image.shape) < 3 or np.prod(image.shape[3:]) != 1:
        raise UnusableScan(f"{name_of(image)} has the shape {image.shape}. Give a 3-D image.")
    with reading(name_of(image)):
        voxels = np.asarray(image.dataobj).reshape(image.shape[:3])
        return np.nan_to_num(voxels, nan=missing), image.affine


@dataclass(frozen=True)
class Run:
    """A 4-D image that is never in memory whole. `volumes()` yields a float32 volume a frame."""

    name: str
    shape: tuple[int, ...]
    affine: np.ndarray
    frames: int
    volumes: Callable[[], Iterator[np.ndarray]]
    header: Any = None

    @property
    def tr(self) -> float:
        """The header's repetition time in seconds, or 0 if it has none."""
        units = self.header.get_xyzt_units()[1] if hasattr(self.header, "get_xyzt_units") else ""
        step = float((*self.header.get_zooms(), 0)[3])
        return step if step == 1 else step * {"msec": 1e-3, "usec": 1e-6}.get(units, 1.0)


def open_run(source: Any) -> Run:
    """Open a 4-D image or its path, to be read frame by frame."""
    image = open_image(source)
    name = name_of(image)
    shape = image.shape[:3]
    proxy = image.dataobj
    if len(image.shape) != 4 or image.shape[3] < 2:
        raise UnusableScan(
            f"{name} has the shape {image.shape}. Give a 4-D run, or the folder of its frames."
        )
    refuse_long(image.shape[3], name)
    if not np.isfinite(image.affine).all() or abs(np.linalg.det(image.affine)) < 1e-9:
        raise UnusableScan(f"{name} has no usable affine in its header. Convert it again.")

    def volumes() -> Iterator[np.ndarray]:
        if not isinstance(image, nibabel.AnalyzeImage) or not nibabel.is_proxy(proxy):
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


def run_of(scan: Scan) -> Run:
    """Open a scan that is one 4-D image, or an image for each frame."""
    files = [file for file in scan.voxel_files() if not file.lower().endswith((".hdr", ".mat"))]
    if len(files) == 1:
        return open_run(files[0])
    refuse_long(len(files), scan.path)
    first = open_image(files[0])

    def volumes() -> Iterator[np.ndarray]:
        for file in files:
            voxels, affine = read_volume(file, missing=np.nan)
            if voxels.shape != first.shape[:3] or not np.allclose(affine, first.affine, atol=1e-3):
                raise UnusableScan(
                    f"{file} is not on the same voxel grid as {files[0]}. Give frames that are "
                    "resliced, or not yet realigned."
                )
            yield voxels.astype(np.float32)

    return Run(scan.path, first.shape[:3], first.affine, len(files), volumes, first.header)


def resampled(volume: np.ndarray, affine: np.ndarray, onto: Run, interpolation: str) -> np.ndarray:
    """Resample a volume, or a stack of them, to a run's grid, with 0 where it is out of view."""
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
