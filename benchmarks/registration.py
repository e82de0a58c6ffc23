"""Registration of real raw scans: how well it agrees with itself, and what it refuses."""

import argparse
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

import nibabel
import numpy as np
from measure import machine, row
from nibabel.affines import apply_affine
from nibabel.processing import resample_to_output

from mvhoib.imaging.affine import Volume
from mvhoib.imaging.atlas import from_name
from mvhoib.imaging.images import open_image
from mvhoib.imaging.overlay import UnusableImage
from mvhoib.imaging.registration import Registration, inspect, refuse_misplaced, register
from mvhoib.imaging.template import mni
from mvhoib.settings.sections import ScanLimits

RUNS = ("forrest_bold", "axial", "sagittal", "coronal_slab")
ATLAS, LIMITS = from_name("aal"), ScanLimits()


def first_frame(path: Path) -> Volume:
    """The two-frame scans move by 20 degrees in their second."""
    image = open_image(path)
    voxels = image.get_fdata(dtype=np.float32)
    return Volume(voxels[..., 0] if voxels.ndim == 4 else voxels, image.affine)


def scaled(volume: Volume, size: float) -> Volume:
    return replace(volume, affine=np.diag([size, size, size, 1]) @ volume.affine)


def raw(bold: Volume, t1: Volume | None = None) -> Registration:
    return register(bold, "it", t1, "its T1", LIMITS)


def preprocessed(mean: Volume) -> Registration:
    refuse_misplaced(found := inspect(mean, ATLAS, True), "it", LIMITS.min_alignment)
    return found


def centres(found: Registration) -> np.ndarray:
    """Of AAL's regions, in the image's world."""
    maps = np.moveaxis(found.points(), -1, 0)
    places = np.array(ATLAS.regions.coordinates)
    return np.column_stack([Volume(own, mni().affine).at(places) for own in maps])


def head_movement(first: Volume, second: Volume) -> np.ndarray:
    """By dipy's mutual information, which shares nothing with our fit."""
    from dipy.align import affine_registration

    pipeline = ["center_of_mass", "translation", "rigid"]
    affines = {"moving_affine": second.affine, "static_affine": first.affine}
    return affine_registration(
        second.voxels, first.voxels, **affines, pipeline=pipeline, level_iters=[200, 100, 20]
    )[1]


def agreement(scans: dict[str, Volume]) -> Iterator[tuple[str, np.ndarray, np.ndarray]]:
    for size in (1.0, 0.85):
        bold, t1 = (scaled(scans[name], size) for name in ("forrest_bold", "forrest_T1w"))
        yield (
            f"`forrest` at size {size}, with and without its T1",
            centres(raw(bold, t1)),
            centres(raw(bold)),
        )
    axial, sagittal = scans["axial"], scans["sagittal"]
    moved = apply_affine(head_movement(axial, sagittal), centres(raw(axial)))
    yield "`axial` and `sagittal`, less the head's movement", moved, centres(raw(sagittal))


def degraded(volume: Volume) -> Iterator[tuple[str, Volume]]:
    smooth = Volume(volume.band(8 / 2.355, 1e-3).voxels + volume.voxels, volume.affine)
    yield "smoothed by 8 mm", smooth
    coarse = resample_to_output(nibabel.Nifti1Image(smooth.voxels, smooth.affine), 6, order=1)
    yield "in 6 mm voxels", Volume(coarse.get_fdata(dtype=np.float32), coarse.affine)
    tissue = np.median(volume.voxels[volume.voxels > 0.3 * np.quantile(volume.voxels, 0.98)])
    flat = np.minimum(volume.voxels, 0.7 * tissue) + 0.1 * volume.voxels
    noise = np.random.default_rng(0).normal(0, 0.03 * tissue, flat.shape)
    yield "with a tenth of its contrast", Volume(np.abs(flat + noise).astype("f4"), volume.affine)


def cases(scans: dict[str, Volume]) -> Iterator[tuple[str, bool, Callable[[], Registration]]]:
    """Each with whether it should pass."""
    bold, t1 = scans["forrest_bold"], scans["forrest_T1w"]
    normalised = Volume(np.nan_to_num(raw(bold, t1).overlay.at(mni().grid)), mni().affine)
    for name in RUNS:
        yield name, name != "coronal_slab", partial(raw, scans[name])
        yield f"{name} as preprocessed", False, partial(preprocessed, scans[name])
        for axis in (1, 2):
            yield (
                f"{name} flipped in {'xyz'[axis]}",
                False,
                partial(raw, scans[name].mirrored(axis)),
            )
    yield "forrest with its T1", True, partial(raw, bold, t1)
    yield "forrest normalised", True, partial(preprocessed, normalised)
    for axis in (1, 2):
        flipped = bold.mirrored(axis)
        yield f"forrest flipped in {'xyz'[axis]}, with its T1", False, partial(raw, flipped, t1)
        turned = Volume(np.flip(normalised.voxels, axis), normalised.affine)
        yield f"forrest normalised, flipped in {'xyz'[axis]}", False, partial(preprocessed, turned)
    for source, volume, work in (
        ("forrest", bold, raw),
        ("axial", scans["axial"], raw),
        ("forrest normalised", normalised, preprocessed),
    ):
        for how, worse in degraded(volume):
            yield f"{source} {how}", True, partial(work, worse)
            yield (
                f"{source} {how}, flipped in y",
                False,
                partial(work, Volume(np.flip(worse.voxels, 1), worse.affine)),
            )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scans", type=Path, help=f"a folder with {', '.join(RUNS)} and forrest_T1w")
    parser.add_argument("pictures", type=Path, help="a folder for each case's picture")
    given = parser.parse_args()
    print(machine())
    given.pictures.mkdir(parents=True, exist_ok=True)
    scans = {name: first_frame(given.scans / f"{name}.nii.gz") for name in (*RUNS, "forrest_T1w")}
    row("Distance between regions' centres, mm", "Median", "95th percentile", header=True)
    for name, first, second in agreement(scans):
        row(name, *np.quantile(np.linalg.norm(first - second, axis=1), [0.5, 0.95]).tolist())
    row("Case", "Right", "Alignment", "Reason", header=True)
    for name, passes, work in cases(scans):
        found: Registration | UnusableImage
        try:
            found, reason = work(), ""
        except UnusableImage as error:
            found, reason = error, str(error).partition(". ")[0]
        found.overlay.draw(ATLAS).save(given.pictures / f"{name}.png")
        row(name, "yes" if passes != bool(reason) else "NO", found.alignment, reason)


if __name__ == "__main__":
    main()
