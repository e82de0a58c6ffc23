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
_LEAST_GAIN = 0.05  # in a fit's correlation, for another placement to count as better
_COARSEST_MM = 10.0  # larger voxels show too little anatomy to overrule a header
_MOST_OFF_MM = 6.0
_MOST_TURNED = np.radians(75)  # a mirrored head, turned right over, would fit again
_SMALLEST = 0.65  # of the template's size: a newborn's brain
_MIRRORS = {2: "upside down", 1: "back to front"}
_KIND = "wrongly registered"


@dataclass(frozen=True)
class Registration:
    """An image's place on the atlas. `alignment` is None where it cannot be measured."""

    overlay: Overlay
    alignment: float | None

    def refusal(self, message: str, kind: str = _KIND) -> UnusableImage:
        return UnusableImage(message, self.overlay, kind, self.alignment)

    def points(self) -> np.ndarray:
        """Return the place of each template voxel in the image's world, as (x, y, z, 3)."""
        warp = self.overlay.warp
        return apply_affine(self.overlay.matrix, mni().grid if warp is None else warp)


def _is_plausible(placement: Placement, min_alignment: float) -> bool:
    """Tell whether a placement has a human pose, and matches in its detail or its outline."""
    fit = placement.fit
    by_detail = placement.alignment >= min_alignment and fit.correlation >= _FAIR_OUTLINE
    human = (
        np.linalg.norm(fit.pose[3:6]) < _MOST_TURNED and np.exp(fit.pose[6:9].mean()) > _SMALLEST
    )
    return bool(human and (by_detail or fit.correlation >= _GOOD_OUTLINE))


def _better_mirror(
    image: Volume, unmirrored: Placement, min_alignment: float
) -> tuple[str, Placement] | None:
    """Find a mirror image that fits clearly better than the image, and say how the image looks."""
    if unmirrored.alignment >= _CLEAR and _is_plausible(unmirrored, min_alignment):
        return None
    tried = [(appearance, place(image.mirrored(axis))) for axis, appearance in _MIRRORS.items()]
    better = [
        (appearance, placement)
        for appearance, placement in tried
        if _is_plausible(placement, min_alignment)
        and placement.fit.correlation > unmirrored.fit.correlation + _LEAST_GAIN
    ]
    return min(better, key=lambda pair: pair[1].fit.cost, default=None)


def _mirror_message(name: str, how: str) -> str:
    return (
        f"{name} fits the template only as a mirror image, so its header is wrong: it looks {how}. "
        "Convert it again from the scanner's files."
    )


def _place_or_refuse(
    image: Volume, name: str, min_alignment: float, needed: bool = True
) -> Placement:
    """Place an image on the template. Refuse it if mirrored, or if a `needed` fit fails."""
    placement = place(image)
    registration = Registration(Overlay(image, placement.fit.matrix, True), placement.alignment)
    if min_alignment and (mirror := _better_mirror(image, placement, min_alignment)):
        upright = np.eye(4)
        upright[:3, 3] = _middle(image)
        raise Registration(Overlay(image, upright, True), placement.alignment).refusal(
            _mirror_message(name, mirror[0])
        )
    if min_alignment and needed and not _is_plausible(placement, min_alignment):
        raise registration.refusal(
            f"{name} could not be fitted to the template (alignment {placement.alignment:.2f}, and "
            f"qc.min_alignment = {min_alignment:g}). Check that it holds a whole brain, "
            "or use fMRIPrep."
        )
    return placement


def _middle(image: Volume) -> np.ndarray:
    bright = np.argwhere(image.voxels >= 0.5 * image.voxels.max())
    return apply_affine(image.affine, bright.mean(0)) - CENTRE


def register(
    bold: Volume, name: str, t1: Volume | None, t1_name: str | None, limits: ScanLimits
) -> Registration:
    """Register a raw run's mean to the template, through its T1 if it has one.

    Only a T1 is warped, because signal loss would mislead a warp.
    """
    min_alignment = limits.min_alignment
    bold = bold.coarse()
    bold_placement = _place_or_refuse(bold, name, min_alignment, needed=t1 is None)
    registration = Registration(
        Overlay(bold, bold_placement.fit.matrix, True), bold_placement.alignment
    )
    if t1 is not None:
        t1 = t1.coarse()
        t1_placement = _place_or_refuse(t1, str(t1_name), min_alignment)
        moved = coregistered(bold, bold_placement.fit, t1, t1_placement.fit)
        warp = warped_grid(t1.at(apply_affine(t1_placement.fit.matrix, mni().grid)))
        overlay = Overlay(bold, moved.matrix, True, warp)
        measured = alignment(overlay.at(mni().grid), voxel_sizes(bold.affine).max())
        registration = Registration(overlay, measured)
        apart = distance(moved.matrix, bold_placement.fit.matrix) > _MOST_OFF_MM
        if measured < min_alignment and (apart or not _is_plausible(bold_placement, min_alignment)):
            raise registration.refusal(
                f"{name} could not be fitted to its T1 (alignment {measured:.2f}, and "
                f"qc.min_alignment = {min_alignment:g}). Check that {t1_name} is of the same head."
            )
    if (seen := in_view(registration.overlay.at(mni().grid))) < limits.min_overlap:
        raise registration.refusal(
            f"{name} holds only {seen:.0%} of the brain in its field of view, and qc.min_overlap "
            f"is {limits.min_overlap:g}. Give a run of the whole brain.",
            "part of a brain",
        )
    return registration


@lru_cache(maxsize=1)
def _lies_in_mni(atlas: Atlas) -> bool:
    points = apply_affine(atlas.affine, atlas.voxels[:: 1 + len(atlas.voxels) // 100_000])
    depths = Volume(mni().depth, mni().affine).at(points)
    return bool(np.ptp(points, axis=0).max() > 60 and np.mean(depths > -6) > 0.95)


def inspect(mean: Volume, atlas: Atlas, adult: bool) -> Registration:
    """Judge a preprocessed run's mean where it lies, if it could show the template's anatomy."""
    finest = voxel_sizes(mean.affine).min()
    low = np.quantile(mean.voxels, 0.02)
    has_anatomy = low > -0.1 * mean.voxels.max() and mean.voxels.max() > 1e-3  # or it is demeaned
    small = np.ptp(apply_affine(mean.affine, [[0, 0, 0], mean.voxels.shape]), axis=0).max() < 60
    if finest > _COARSEST_MM or small or not (adult and has_anatomy and _lies_in_mni(atlas)):
        return Registration(Overlay(mean, np.eye(4), False), None)
    return Registration(Overlay(mean, np.eye(4), True), as_it_lies(mean.coarse()).alignment)


def refuse_misplaced(registration: Registration, name: str, min_alignment: float) -> None:
    """Raise if a preprocessed image's anatomy clearly fits the template somewhere else.

    An image with little contrast fits nowhere better, and passes.
    """
    if not min_alignment or registration.alignment is None or registration.alignment >= _CLEAR:
        return
    image = registration.overlay.image.coarse()
    current = as_it_lies(image)
    if current.fit.correlation > 1 - _LEAST_GAIN:  # no other place could overrule it
        return
    best = place(image)

    def overrules(other: Placement, rival: Callable[[], Placement]) -> bool:
        """Tell whether `other` fits better in detail, or in an outline that the rival lacks."""
        gain = other.fit.correlation - current.fit.correlation
        if not _is_plausible(other, min_alignment) or gain < _LEAST_GAIN:
            return False
        if other.alignment >= max(min_alignment, 1.3 * current.alignment):
            return True
        return gain > 0.25 and other.fit.correlation > rival().fit.correlation + 0.15

    if (mirror := _better_mirror(image, best, min_alignment)) and overrules(
        mirror[1], lambda: best
    ):
        raise registration.refusal(_mirror_message(name, mirror[0]))
    offset_mm = distance(best.fit.matrix, np.eye(4))
    if offset_mm > _MOST_OFF_MM and overrules(best, lambda: place(image.mirrored(1))):
        raise registration.refusal(
            f"{name} lies {offset_mm:.0f} mm from where it fits the template (alignment "
            f"{current.alignment:.2f}, against {best.alignment:.2f} there). "
            "It is probably in native space, not MNI: normalise it, or give it as `input: raw`."
        )
