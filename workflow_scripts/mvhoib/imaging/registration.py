"""Whether an image lies where it should, and the true reason if it does not."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from nibabel.affines import apply_affine, voxel_sizes

from mvhoib.imaging.affine import CENTRE, Volume
from mvhoib.imaging.atlas import Atlas
from mvhoib.imaging.normalise import coregistered, warped_grid
from mvhoib.imaging.overlay import Overlay, UnusableImage
from mvhoib.imaging.placement import Placement, alignment, as_it_lies, distance, in_view, place
from mvhoib.imaging.template import mni
from mvhoib.settings.sections import ScanLimits

_CLEAR = 0.25  # an alignment that no wrong placement of a real scan came near
_GOOD_OUTLINE = 0.55  # a fit's correlation that vouches for an image with little contrast
_FAIR_OUTLINE = 0.35
_COARSEST_MM = 10.0  # larger voxels show too little anatomy to overrule a header
_MOST_OFF_MM = 6.0
_MOST_TURNED = np.radians(75)  # a mirrored head, turned right over, would fit again
_SMALLEST = 0.65  # of the template's size: a newborn's brain
_MIRRORS = {2: "upside down", 1: "back to front"}
_KIND = "wrongly registered"


@dataclass(frozen=True)
class Registration:
    """`alignment` is None where it cannot be measured."""

    overlay: Overlay
    alignment: float | None

    def refusal(self, message: str, kind: str = _KIND) -> UnusableImage:
        return UnusableImage(message, self.overlay, kind, self.alignment)

    def points(self) -> np.ndarray:
        """(x, y, z, 3): for each voxel of the template, its place in the image's world."""
        warp = self.overlay.warp
        return apply_affine(self.overlay.matrix, mni().grid if warp is None else warp)


def _fits(found: Placement, least: float) -> bool:
    fit = found.fit
    by_detail = found.alignment >= least and fit.correlation >= _FAIR_OUTLINE
    human = (
        np.linalg.norm(fit.pose[3:6]) < _MOST_TURNED and np.exp(fit.pose[6:9].mean()) > _SMALLEST
    )
    return bool(human and (by_detail or fit.correlation >= _GOOD_OUTLINE))


def _mirrored(image: Volume, own: Placement, least: float) -> tuple[str, Placement] | None:
    """The mirror image that fits clearly better than the image itself, if one does."""
    if own.alignment >= _CLEAR and _fits(own, least):
        return None
    tried = [(how, place(image.mirrored(axis))) for axis, how in _MIRRORS.items()]
    better = [
        (how, found)
        for how, found in tried
        if _fits(found, least) and found.fit.correlation > own.fit.correlation + 0.05
    ]
    return min(better, key=lambda pair: pair[1].fit.cost, default=None)


def _flipped(name: str, how: str) -> str:
    return (
        f"{name} fits the template only as a mirror image, so its header is wrong: it looks {how}. "
        "Convert it again from the scanner's files."
    )


def _placed(image: Volume, name: str, least: float, needed: bool = True) -> Placement:
    own = place(image)
    shown = Registration(Overlay(image, own.fit.matrix, True), own.alignment)
    if least and (mirror := _mirrored(image, own, least)):
        upright = np.eye(4)
        upright[:3, 3] = _middle(image)
        raise Registration(Overlay(image, upright, True), own.alignment).refusal(
            _flipped(name, mirror[0])
        )
    if least and needed and not _fits(own, least):
        raise shown.refusal(
            f"{name} could not be fitted to the template (alignment {own.alignment:.2f}, and "
            f"qc.min_alignment = {least:g}). Check that it holds a whole brain, or use fMRIPrep."
        )
    return own


def _middle(image: Volume) -> np.ndarray:
    bright = np.argwhere(image.voxels >= 0.5 * image.voxels.max())
    return apply_affine(image.affine, bright.mean(0)) - CENTRE


def register(
    bold: Volume, name: str, t1: Volume | None, t1_name: str | None, limits: ScanLimits
) -> Registration:
    """A raw run's mean to the template. Only a T1 is warped: signal loss would mislead a warp."""
    least, bold = limits.min_alignment, bold.coarse()
    own = _placed(bold, name, least, needed=t1 is None)
    found = Registration(Overlay(bold, own.fit.matrix, True), own.alignment)
    if t1 is not None:
        placed = _placed(t1 := t1.coarse(), str(t1_name), least)
        moved = coregistered(bold, own.fit, t1, placed.fit)
        warp = warped_grid(t1.at(apply_affine(placed.fit.matrix, mni().grid)))
        overlay = Overlay(bold, moved.matrix, True, warp)
        measured = alignment(overlay.at(mni().grid), voxel_sizes(bold.affine).max())
        found = Registration(overlay, measured)
        apart = distance(moved.matrix, own.fit.matrix) > _MOST_OFF_MM
        if measured < least and (apart or not _fits(own, least)):
            raise found.refusal(
                f"{name} could not be fitted to its T1 (alignment {measured:.2f}, and "
                f"qc.min_alignment = {least:g}). Check that {t1_name} is of the same head."
            )
    if (seen := in_view(found.overlay.at(mni().grid))) < limits.min_overlap:
        raise found.refusal(
            f"{name} holds only {seen:.0%} of the brain in its field of view, and qc.min_overlap "
            f"is {limits.min_overlap:g}. Give a run of the whole brain.",
            "part of a brain",
        )
    return found


@lru_cache(maxsize=1)
def _lies_in_mni(atlas: Atlas) -> bool:
    points = apply_affine(atlas.affine, np.argwhere(atlas.labels))
    depths = Volume(mni().depth, mni().affine).at(points)
    return bool(np.ptp(points, axis=0).max() > 60 and np.mean(depths > -6) > 0.95)


def inspect(mean: Volume, atlas: Atlas, adult: bool) -> Registration:
    """A preprocessed run's mean where it lies. It is measured if it could show the template."""
    finest, low = voxel_sizes(mean.affine).min(), np.quantile(mean.voxels, 0.02)
    has_anatomy = low > -0.1 * mean.voxels.max() and mean.voxels.max() > 1e-3  # or it is demeaned
    small = np.ptp(apply_affine(mean.affine, [[0, 0, 0], mean.voxels.shape]), axis=0).max() < 60
    if finest > _COARSEST_MM or small or not (adult and has_anatomy and _lies_in_mni(atlas)):
        return Registration(Overlay(mean, np.eye(4), False), None)
    return Registration(Overlay(mean, np.eye(4), True), as_it_lies(mean.coarse()).alignment)


def refuse_misplaced(found: Registration, name: str, least: float) -> None:
    """Raise if a preprocessed image's anatomy clearly fits the template somewhere else.

    An image with little contrast fits nowhere better, and passes.
    """
    if not least or found.alignment is None or found.alignment >= _CLEAR:
        return
    image = found.overlay.image.coarse()
    here, own = as_it_lies(image), place(image)

    def overrules(other: Placement, rival: Callable[[], Placement]) -> bool:
        """By its detail; or by an outline that is a brain's, since the rival does not share it."""
        gain = other.fit.correlation - here.fit.correlation
        if not _fits(other, least) or gain < 0.05:
            return False
        if other.alignment >= max(least, 1.3 * here.alignment):
            return True
        return gain > 0.25 and other.fit.correlation > rival().fit.correlation + 0.15

    if (mirror := _mirrored(image, own, least)) and overrules(mirror[1], lambda: own):
        raise found.refusal(_flipped(name, mirror[0]))
    off = distance(own.fit.matrix, np.eye(4))
    if off > _MOST_OFF_MM and overrules(own, lambda: place(image.mirrored(1))):
        raise found.refusal(
            f"{name} lies {off:.0f} mm from where it fits the template (alignment "
            f"{here.alignment:.2f}, against {own.alignment:.2f} there). It is probably in native "
            "space, not MNI: normalise it, or give it as `input: raw`."
        )
