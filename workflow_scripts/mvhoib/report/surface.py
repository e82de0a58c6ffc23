"""A coarse mesh of the cortex, for the brain that the report's reader can turn."""

from functools import cache
from typing import Any

import nibabel
import numpy as np
from scipy.spatial import ConvexHull

from mvhoib.base.files import file_of_package

_VERTICES = 2562  # fsaverage5 starts with the vertices of fsaverage4


def _vertices(name: str) -> np.ndarray:
    image: Any = nibabel.load(file_of_package("nilearn", f"datasets/data/fsaverage5/{name}.gii.gz"))
    return np.asarray(image.darrays[0].data[:_VERTICES], float)


@cache
def cortex() -> dict[str, list[float]]:
    """Give both pial surfaces as Plotly's mesh takes them: x, y, z in mm, and triangles i, j, k."""
    sphere = _vertices("sphere_left")
    triangles = ConvexHull(sphere).simplices
    is_inward = np.linalg.det(sphere[triangles]) < 0
    triangles[is_inward] = triangles[is_inward, ::-1]
    points = np.vstack([_vertices("pial_left"), _vertices("pial_right")]).round(1)
    both = np.vstack([triangles, triangles + _VERTICES])
    return dict(zip("xyzijk", [*points.T.tolist(), *both.T.tolist()]))
