"""The T1's part in normalisation: the BOLD image is moved onto it, and dipy warps it."""

import logging

import numpy as np
from nibabel.affines import apply_affine
from scipy import ndimage

from mvhoib.imaging.affine import Fit, Reference, Volume
from mvhoib.imaging.template import VOXEL_MM, mni

_CLASSES = 6  # of the T1's intensity


def coregistered(bold: Volume, bold_fit: Fit, t1: Volume, t1_fit: Fit) -> Fit:
    """Move the T1's fit to the template rigidly onto the BOLD image.

    Of two starts, one trusts the headers and the other the BOLD image's fit to the template.
    """
    template = mni()
    anatomy = np.nan_to_num(t1.at(apply_affine(t1_fit.matrix, template.grid)))
    levels = anatomy / np.quantile(anatomy[template.brain], 0.95) * (_CLASSES - 1)
    within = template.depth > -VOXEL_MM
    tissues = [np.interp(levels, range(_CLASSES), one_hot) * within for one_hot in np.eye(_CLASSES)]
    tissues.append(levels * ~within)
    fits = [t1_fit, Fit(np.r_[bold_fit.pose[:6], t1_fit.pose[6:]], bold_fit.matrix)]
    for reference in Reference(tissues, (5, 25), 3, 10), Reference(tissues, (2, 8), 2, 1.5):
        image = bold.band(*reference.band)
        fits = [reference.fit(image, fit.pose, free=6) for fit in fits]
    return min(fits, key=lambda fit: fit.cost)


def warped_grid(aligned: np.ndarray) -> np.ndarray:
    """Warp an affinely aligned T1, given on the template's grid, to the template.

    The result (x, y, z, 3) is the world point in `aligned` that belongs at each voxel.

    The target is the mixture of the template's tissues that best fits the image. Where the image is
    unknown it is taken to equal the target, so nothing is pulled there.
    """
    from dipy.align.imwarp import SymmetricDiffeomorphicRegistration
    from dipy.align.metrics import CCMetric

    logging.getLogger("dipy").setLevel(logging.WARNING)
    template = mni()
    near_brain = ndimage.binary_dilation(template.brain, iterations=2)
    outline = ndimage.gaussian_filter(template.brain * 1.0, 0.5)
    tissues = np.stack([template.t1, template.grey, template.white, outline], -1)
    seen = near_brain & np.isfinite(aligned)
    target = (tissues @ np.linalg.lstsq(tissues[seen], aligned[seen])[0]).clip(0)
    registration = SymmetricDiffeomorphicRegistration(
        CCMetric(3, sigma_diff=3.0, radius=3), level_iters=[30, 15, 3]
    )
    registration.verbosity = 0
    mapping = registration.optimize(target, np.where(seen, aligned, target * near_brain))
    voxels = [mapping.transform(axis) for axis in np.indices(aligned.shape, np.float32)]
    return apply_affine(template.affine, np.stack(voxels, -1))
