"""Dense CIFTI series and their label files, joined on each vertex and voxel."""

from dataclasses import dataclass, field
from typing import Any

import nibabel
import numpy as np
from nibabel.cifti2 import BrainModelAxis, LabelAxis, SeriesAxis
from nibabel.spatialimages import SpatialImage

from mvhoib.base.files import AnyPath
from mvhoib.errors import InputError, UnusableScan
from mvhoib.imaging.images import open_image, reading, refuse_long
from mvhoib.inputs.regions import Regions, labelled, read_labels

_CHUNK = 4096  # greyordinates


def _open_dense(path: object, first: type, what: str) -> tuple[Any, Any, Any]:
    """Open a dense CIFTI file whose first axis has this type. Return it and its two axes."""
    image = open_image(path)
    with reading(path):
        axes = []
        if isinstance(image, nibabel.Cifti2Image):
            axes = [image.header.get_axis(dimension) for dimension in range(image.ndim)]
    if list(map(type, axes)) != [first, BrainModelAxis]:
        raise UnusableScan(f"{path} is not a CIFTI file of dense {what}. Check the file.")
    return image, axes[0], axes[1]


def _places(axis: Any) -> list[tuple[Any, ...]]:
    """Identify each greyordinate: a vertex by surface and number, a voxel by its place in mm."""
    voxels = (
        axis.voxel if axis.affine is None else nibabel.affines.apply_affine(axis.affine, axis.voxel)
    )
    return [
        (name, vertex) if vertex >= 0 else tuple(voxel)
        for name, vertex, voxel in zip(
            axis.name.tolist(), axis.vertex.tolist(), voxels.round(1).tolist()
        )
    ]


@dataclass(frozen=True, eq=False)
class DenseAtlas:
    """`labels` gives each place's region as 1 to n. `meshes` count each surface's vertices."""

    regions: Regions
    labels: dict[tuple[Any, ...], int] = field(repr=False)
    meshes: dict[str, int]

    @classmethod
    def read(
        cls, path: AnyPath | SpatialImage | None, table: Regions | AnyPath | None = None
    ) -> "DenseAtlas":
        """Read a .dlabel.nii's first map. A `table` replaces the names in the file."""
        image, maps, places = _open_dense(path, LabelAxis, "labels")
        with reading(path):
            codes = np.rint(np.nan_to_num(image.dataobj[0])).astype(int)
        present = np.unique(codes[codes > 0]).tolist()
        names = maps.label[0]
        entries = [(code, names[code][0] if code in names else str(code)) for code in present]
        if table is not None and not isinstance(table, Regions):
            table = read_labels(table, present)
        regions = table or labelled(entries, str(path))
        if regions.codes != tuple(present):
            raise InputError(
                f"{path} and atlas.labels list different codes. Give the table that belongs to "
                "this image."
            )
        numbers = np.searchsorted([0, *present], codes.clip(0)).tolist()
        labels = {place: n for place, n in zip(_places(places), numbers) if n}
        return cls(regions, labels, dict(places.nvertices))


@dataclass(frozen=True)
class DenseRun:
    """A .dtseries.nii whose values are not read yet. `tr` is the header's in seconds, or 0."""

    name: str
    image: Any
    places: Any
    frames: int
    tr: float

    @classmethod
    def open(cls, path: AnyPath | SpatialImage) -> "DenseRun":
        image, times, places = _open_dense(path, SeriesAxis, "series")
        refuse_long(times.size, str(path))
        tr = times.step if times.unit == "SECOND" else 0.0
        return cls(str(path), image, places, times.size, tr)

    def labels(self, atlas: DenseAtlas) -> np.ndarray:
        """Return each greyordinate's region as 1 to n, or 0 for none."""
        for surface, count in self.places.nvertices.items():
            if atlas.meshes.get(surface, count) != count:
                raise UnusableScan(
                    f"{self.name} has a mesh of {count:,} vertices, and the atlas one of "
                    f"{atlas.meshes[surface]:,}. Give an atlas with the same mesh as the series."
                )
        return np.array([atlas.labels.get(place, 0) for place in _places(self.places)])

    def means(self, atlas: DenseAtlas) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Average the greyordinates that are finite and vary.

        Return the regions' means (frames, regions), the global mean (frames,), and the share of
        each region that was usable.
        """
        labels = self.labels(atlas)
        bins = len(atlas.regions) + 1
        sums = np.zeros((self.frames, bins))
        counts = np.zeros(bins)
        for start in range(0, len(labels), _CHUNK):
            with reading(self.name):
                values = np.asarray(self.image.dataobj[:, start : start + _CHUNK], np.float32)
            valid = np.isfinite(values).all(0) & (values != values[0]).any(0)
            chunk_labels = labels[start : start + _CHUNK]
            for region in np.unique(chunk_labels[valid]):
                members = valid & (chunk_labels == region)
                sums[:, region] += values[:, members].sum(1, dtype=np.float64)
                counts[region] += members.sum()
        sizes = np.bincount(list(atlas.labels.values()), minlength=bins)
        means = sums[:, 1:] / np.where(counts > 0, counts, np.nan)[1:]
        return means, sums.sum(1) / max(counts.sum(), 1), counts[1:] / sizes[1:]
