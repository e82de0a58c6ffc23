"""Atlases: label images with their tables, nilearn's by name, and network maps."""

import re
import shutil
from dataclasses import dataclass, field, replace
from functools import lru_cache
from pathlib import Path
from typing import Any

import nibabel
import numpy as np
import xxhash
from nibabel.affines import apply_affine

from mvhoib.errors import InputError
from mvhoib.files import atomic, checksum, read_json
from mvhoib.imaging.cifti import DenseAtlas
from mvhoib.imaging.images import name_of, open_image, read_volume, reading
from mvhoib.inputs.catalogue import nilearn_call
from mvhoib.inputs.download import fetch_mirrored_aal
from mvhoib.inputs.regions import Regions, labelled, read_labels
from mvhoib.inputs.subject import is_cifti
from mvhoib.settings.sections import AtlasChoice

SYSTEM_AAL = Path("/usr/share/mricron/templates/aal.nii.gz")  # Debian's mricron-data
_DENSE = "atlas.dlabel.nii"


@dataclass(frozen=True, eq=False)
class Atlas:
    """`labels` holds each voxel's region as 1 to n, and 0 for none. `maps` are (x, y, z, n)."""

    regions: Regions
    labels: np.ndarray = field(repr=False)
    affine: np.ndarray
    maps: np.ndarray | None = field(default=None, repr=False)


def from_labels(image: Any, regions: Regions | None, table: object = "its table") -> Atlas:
    """Join a label image and its regions on the voxel values, and refuse a mismatch."""
    image = open_image(image)
    volume, affine = read_volume(image)
    if np.abs(volume - np.rint(volume)).max() > 1e-3 or volume.min() < 0:
        raise InputError(
            f"{name_of(image)} has values that are no region codes. Give a label image, "
            "resampled by nearest neighbour; network maps go in atlas.maps."
        )
    volume = np.rint(volume).astype(np.int64)
    present, aal = tuple(int(code) for code in np.unique(volume[volume > 0])), Regions.aal()
    if present == aal.codes and (regions is None or regions.names == aal.names):
        regions = aal  # SPM's AAL holds the codes, and MRIcron's the numbers 1 to 116
    regions = regions or labelled([(code, str(code)) for code in present], name_of(image))
    codes = regions.codes or ()
    for odd, where in ((set(present) - set(codes), "image"), (set(codes) - set(present), "table")):
        if odd:
            raise InputError(
                f"{name_of(image)} and {table} disagree: {len(odd)} code(s), such as {min(odd)}, "
                f"are in the {where} only. Give the table that belongs to this image."
            )
    labels = np.searchsorted([0, *codes], volume).astype(np.int16)
    voxels = np.nonzero(labels)
    sizes = np.bincount(labels[voxels])[1:]
    centres = np.array([np.bincount(labels[voxels], axis)[1:] / sizes for axis in voxels]).T
    return Atlas(replace(regions, coordinates=_points(centres, affine)), labels, affine)


def _points(voxels: np.ndarray, affine: np.ndarray) -> tuple[tuple[float, ...], ...]:
    return tuple(map(tuple, apply_affine(affine, voxels).round(1).tolist()))


def from_maps(path: str, table: str | None) -> Atlas:
    """Each network lies at its peak, and owns the voxels where it is strongest and over 2 SD."""
    image = open_image(path)
    if len(image.shape) != 4:
        raise InputError(f"{path} has the shape {image.shape}. Give one volume a network, in 4-D.")
    with reading(path):
        maps = np.nan_to_num(np.asarray(image.dataobj, np.float32))
    count, inside = maps.shape[3], maps.any(-1)
    regions = (
        read_labels(table) if table else Regions(tuple(f"Network {n + 1}" for n in range(count)))
    )
    if len(regions) != count:
        raise InputError(
            f"{path} has {count} maps, but {table} names {len(regions)}. Give its own table."
        )
    if not (spread := maps[inside].std(0)).all():
        raise InputError(f"{path}: map {np.argmin(spread) + 1} is empty. Remove it.")
    scores = maps[inside] / spread
    labels = np.zeros(inside.shape, np.int16)
    labels[inside] = np.where(scores.max(1) > 2, scores.argmax(1) + 1, 0)
    peaks = _points(np.argwhere(inside)[scores.argmax(0)], image.affine)
    return Atlas(
        Regions(regions.names, tuple(range(1, count + 1)), peaks), labels, image.affine, maps
    )


def from_name(name: str) -> Atlas:
    """nilearn downloads each atlas once, into its cache. A system copy of AAL spares that."""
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
            f"The atlas '{name}' could not be downloaded ({cause}). Run once where there is a "
            "network, or give local files in atlas.image and atlas.labels."
        ) from error
    present = set(np.unique(read_volume(fetched.maps)[0]).astype(int))
    entries = zip(map(int, fetched.lut["index"]), map(str, fetched.lut["name"]))
    # Some of nilearn's tables list regions that their image does not have.
    return from_labels(fetched.maps, labelled([e for e in entries if e[0] in present], name))


def load_atlas(choice: AtlasChoice) -> Atlas | DenseAtlas:
    if is_cifti(choice.image):
        return DenseAtlas.read(choice.image, read_labels(choice.labels) if choice.labels else None)
    if choice.maps:
        return from_maps(choice.maps, choice.labels)
    if not choice.image:
        return from_name(choice.name or "aal")
    regions = read_labels(choice.labels) if choice.labels else None
    return from_labels(choice.image, regions, choice.labels)


def count_regions(choice: AtlasChoice) -> int:
    plain_aal = not (choice.maps or choice.image) and choice.name in (None, "aal")
    return len(Regions.aal() if plain_aal else load_atlas(choice).regions)


def prepare(choice: AtlasChoice, folder: Path) -> tuple[Regions, dict[str, Any]]:
    """Store the atlas in `folder`, so that no later job needs its source or a network."""
    atlas, digest = load_atlas(choice), xxhash.xxh3_128()
    if isinstance(atlas, DenseAtlas):
        with atomic(folder / _DENSE) as scratch:
            shutil.copyfile(str(choice.image), scratch)
        return atlas.regions, {"dense": _DENSE, "checksum": checksum(folder / _DENSE)}
    stored: dict[str, Any] = {}
    for name, volume in (("labels", atlas.labels), ("maps", atlas.maps)):
        if volume is not None:
            stored[name] = f"atlas_{name}.nii.gz"
            digest.update(volume.tobytes() + atlas.affine.astype(np.float32).tobytes())
            with atomic(folder / stored[name]) as scratch:
                nibabel.Nifti1Image(volume, atlas.affine).to_filename(scratch)
    return atlas.regions, stored | {"checksum": digest.hexdigest()}


def prepared(described: Path) -> Atlas | DenseAtlas:
    """What `prepare` stored beside this JSON file. A batch reads it once."""
    return _prepared(described, read_json(described)["image"]["checksum"])


@lru_cache(maxsize=1)
def _prepared(described: Path, identity: str) -> Atlas | DenseAtlas:
    content = read_json(described)
    if "dense" in content["image"]:
        return DenseAtlas.read(described.with_name(_DENSE), Regions.from_json(content["regions"]))
    names = [name for name in ("labels", "maps") if name in content["image"]]
    images: list[Any] = [
        nibabel.load(described.with_name(content["image"][name])) for name in names
    ]
    labels, *maps = (np.asarray(image.dataobj) for image in images)
    return Atlas(Regions.from_json(content["regions"]), labels, images[0].affine, *maps)
