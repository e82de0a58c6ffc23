"""Atlases: label images with their tables, nilearn's by name, network maps and spheres."""

import re
import shutil
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Any

import nibabel
import numpy as np
import xxhash
from nibabel.affines import apply_affine, from_matvec

from mvhoib.base.files import AnyPath, atomic, checksum, read_json
from mvhoib.errors import InputError
from mvhoib.imaging.cifti import DenseAtlas
from mvhoib.imaging.images import Run, name_of, open_image, read_volume, reading, resampled
from mvhoib.imaging.spheres import sphere_labels
from mvhoib.inputs.catalogue import nilearn_call
from mvhoib.inputs.download import fetch_mirrored_aal
from mvhoib.inputs.label_tables import read_label_table
from mvhoib.inputs.regions import Regions, labelled, read_labels
from mvhoib.inputs.subject import is_cifti
from mvhoib.settings.sections import AtlasChoice

SYSTEM_AAL = Path("/usr/share/mricron/templates/aal.nii.gz")  # Debian's mricron-data
_SPHERE_GRID_MM = 2  # of the picture and the coverage; means are taken on each run's own grid
_DENSE = "atlas.dlabel.nii"


@dataclass(frozen=True, eq=False)
class Atlas:
    """`labels` holds each voxel's region as 1 to n, and 0 for none. `maps` are (x, y, z, n).

    With a `radius` in mm, the regions are spheres around their coordinates.
    """

    regions: Regions
    labels: np.ndarray = field(repr=False)
    affine: np.ndarray
    maps: np.ndarray | None = field(default=None, repr=False)
    radius: float | None = None

    @cached_property
    def voxels(self) -> np.ndarray:
        """The indices (voxels, 3) of all voxels that lie in a region."""
        return np.argwhere(self.labels)

    def labels_on(self, run: Run) -> np.ndarray:
        """Return the regions' labels on a run's grid."""
        if self.radius and self.regions.coordinates:
            return sphere_labels(self.regions.coordinates, self.radius, run.shape, run.affine)
        return resampled(self.labels, self.affine, run, "nearest")


def from_labels(image: Any, named: Regions | AnyPath | None) -> Atlas:
    """Join a label image and its regions or their table on the voxel values. Refuse a mismatch."""
    image = open_image(image)
    volume, affine = read_volume(image)
    rounded = np.rint(volume) if volume.dtype.kind == "f" else volume
    if np.abs(volume - rounded).max() > 1e-3 or volume.min() < 0:
        raise InputError(
            f"{name_of(image)} has values that are not region codes. Give a label image, "
            "resampled by nearest neighbour; network maps go in atlas.maps."
        )
    volume = rounded.astype(np.int64)
    present = tuple(int(code) for code in np.unique(volume[volume > 0]))
    if named is None or isinstance(named, Regions):
        regions = named
        table: object = "its table"
    else:
        regions = read_labels(named, present)
        table = named
    aal = Regions.aal()
    if present == aal.codes and (regions is None or regions.names == aal.names):
        regions = aal  # SPM's AAL holds the codes, and MRIcron's the numbers 1 to 116
    regions = regions or labelled([(code, str(code)) for code in present], name_of(image))
    codes = regions.codes or ()
    for unmatched, where in (
        (set(present) - set(codes), "image"),
        (set(codes) - set(present), "table"),
    ):
        if unmatched:
            raise InputError(
                f"{name_of(image)} and {table} disagree: {len(unmatched)} of the codes, such as "
                f"{min(unmatched)}, are in the {where} only. "
                "Give the table that belongs to this image."
            )
    labels = np.searchsorted([0, *codes], volume).astype(np.int16)
    voxels = np.nonzero(labels)
    sizes = np.bincount(labels[voxels])[1:]
    centres = np.array([np.bincount(labels[voxels], axis)[1:] / sizes for axis in voxels]).T
    return Atlas(replace(regions, coordinates=_world_points(centres, affine)), labels, affine)


def _world_points(voxels: np.ndarray, affine: np.ndarray) -> tuple[tuple[float, ...], ...]:
    return tuple(map(tuple, apply_affine(affine, voxels).round(1).tolist()))


def from_maps(path: str, table: str | None) -> Atlas:
    """Build an atlas from a 4-D image of network maps.

    Each network lies at its peak, and labels the voxels where it is strongest and over 2 SD.
    """
    image = open_image(path)
    if len(image.shape) != 4:
        raise InputError(
            f"{path} has the shape {image.shape}. Give a 4-D image with one volume for each "
            "network."
        )
    with reading(path):
        maps = np.nan_to_num(np.asarray(image.dataobj, np.float32))
    count = maps.shape[3]
    inside = maps.any(-1)
    names = _names_of_maps(count, path, table)
    if not (spread := maps[inside].std(0)).all():
        raise InputError(f"{path}: map {np.argmin(spread) + 1} is empty. Remove it.")
    scores = maps[inside] / spread
    labels = np.zeros(inside.shape, np.int16)
    labels[inside] = np.where(scores.max(1) > 2, scores.argmax(1) + 1, 0)
    peaks = _world_points(np.argwhere(inside)[scores.argmax(0)], image.affine)
    return Atlas(Regions(names, tuple(range(1, count + 1)), peaks), labels, image.affine, maps)


def _names_of_maps(count: int, path: str, table: str | None) -> tuple[str, ...]:
    """Name each map by its number in the table. One that the table skips is called by its number.

    Codes that cannot number the maps, such as those of a larger decomposition, go by their rows.
    """
    if table is None:
        return tuple(f"Network {number}" for number in range(1, count + 1))
    rows = [code for code, _ in read_label_table(table).entries]
    regions = read_labels(table, range(1, count + 1) if rows and min(rows) == 0 else None)
    name_of = dict(zip(regions.codes or (), regions.names))
    if len(name_of) == count < max(name_of):
        return tuple(name_of[code] for code in rows if code)
    is_cut_short = max(name_of) == len(name_of) < count
    if max(name_of) > count or is_cut_short:
        raise InputError(
            f"{path} has {count} maps, but {table} names {len(regions)}. Give the table that "
            "belongs to this image."
        )
    return tuple(name_of.get(number, str(number)) for number in range(1, count + 1))


def from_spheres(table: str, radius: float) -> Atlas:
    """Build an atlas of spheres around a table's MNI coordinates. `radius` is in mm."""
    regions = read_labels(table)
    listed = read_label_table(table).coordinates
    if not listed:
        raise InputError(
            f"{table} has no columns x, y and z. For images, atlas.labels needs them to place "
            "spheres, or else atlas.image or atlas.maps."
        )
    centres = np.array(regions.coordinates)
    if np.abs(centres).max() > 150:
        raise InputError(f"{table} has points far outside the brain. Give them in MNI mm.")
    corner = np.floor(centres.min(0) - radius)
    shape = np.ceil((centres.max(0) + radius - corner) / _SPHERE_GRID_MM).astype(int) + 1
    affine = from_matvec(_SPHERE_GRID_MM * np.eye(3), corner)
    labels = sphere_labels(centres.tolist(), radius, shape.tolist(), affine)
    return Atlas(regions, labels, affine, radius=radius)


def from_name(name: str) -> Atlas:
    """Load a named atlas from nilearn's cache or download, or AAL from a system copy."""
    if name == "aal" and SYSTEM_AAL.exists():
        return from_labels(SYSTEM_AAL, read_labels(SYSTEM_AAL.with_suffix(".txt")))
    from nilearn import datasets

    function, arguments = nilearn_call(name)
    mirrored = Path(datasets.utils.get_data_dirs()[0]) / "aal_SPM12_mirror" / "AAL.nii"
    try:
        if name == "aal" and mirrored.exists():
            return from_labels(mirrored, None)
        fetched = getattr(datasets, function)(**arguments)
    except OSError as error:
        cause = re.sub(r"\s+", " ", str(error))[:200]
        try:
            if name == "aal":
                fetch_mirrored_aal(mirrored)
                return from_labels(mirrored, None)
        except OSError as second:
            cause += f"; from its mirror: {second}"
        raise InputError(
            f"The atlas '{name}' could not be downloaded ({cause}). Run once with internet access, "
            "or give local files in atlas.image and atlas.labels."
        ) from error
    present = set(np.unique(read_volume(fetched.maps)[0]).astype(int))
    entries = zip(map(int, fetched.lut["index"]), map(str, fetched.lut["name"]))
    # Some of nilearn's tables list regions that their image does not have.
    return from_labels(fetched.maps, labelled([e for e in entries if e[0] in present], name))


def load_atlas(choice: AtlasChoice) -> Atlas | DenseAtlas:
    """Load the atlas that the settings choose, which is AAL by default."""
    if is_cifti(choice.image):
        return DenseAtlas.read(choice.image, choice.labels)
    if choice.maps:
        return from_maps(choice.maps, choice.labels)
    if choice.image:
        return from_labels(choice.image, choice.labels)
    if choice.labels:
        return from_spheres(choice.labels, choice.radius)
    return from_name(choice.name or "aal")


def prepare(choice: AtlasChoice, folder: Path) -> tuple[Regions, dict[str, Any]]:
    """Store the atlas in `folder`, so that no later job needs its source or a network."""
    atlas = load_atlas(choice)
    if isinstance(atlas, DenseAtlas):
        with atomic(folder / _DENSE) as scratch:
            shutil.copyfile(str(choice.image), scratch)
        return atlas.regions, {"dense": _DENSE, "checksum": checksum(folder / _DENSE)}
    digest = xxhash.xxh3_128()
    stored: dict[str, Any] = {}
    for name, volume in (("labels", atlas.labels), ("maps", atlas.maps)):
        if volume is not None:
            stored[name] = f"atlas_{name}.nii.gz"
            digest.update(volume.tobytes() + atlas.affine.astype(np.float32).tobytes())
            with atomic(folder / stored[name]) as scratch:
                nibabel.Nifti1Image(volume, atlas.affine).to_filename(scratch)
    if atlas.radius:
        stored["radius"] = atlas.radius
        digest.update(repr(atlas.radius).encode())
    return atlas.regions, stored | {"checksum": digest.hexdigest()}


def prepared(described: Path) -> Atlas | DenseAtlas:
    """Load what `prepare` stored beside this JSON file. A batch reads it only once."""
    return _prepared(described, read_json(described)["image"]["checksum"])


@lru_cache(maxsize=1)
def _prepared(described: Path, cache_key: str) -> Atlas | DenseAtlas:
    content = read_json(described)
    regions = Regions.from_json(content.get("all_regions", content["regions"]))
    if "dense" in content["image"]:
        return DenseAtlas.read(described.with_name(_DENSE), regions)
    names = [name for name in ("labels", "maps") if name in content["image"]]
    images: list[Any] = [
        nibabel.load(described.with_name(content["image"][name])) for name in names
    ]
    labels, *maps = (np.asarray(image.dataobj) for image in images)
    radius = content["image"].get("radius")
    return Atlas(regions, labels, images[0].affine, maps[0] if maps else None, radius)
