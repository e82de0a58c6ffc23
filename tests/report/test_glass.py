import nibabel
import numpy as np
import pytest
from matplotlib.figure import Figure

from mvhoib.report import brain
from mvhoib.report.glass import glass_views


@pytest.mark.parametrize("direction", "xyz")
def test_the_outlines_lie_where_nilearn_draws_them(direction):
    from nilearn.plotting.glass_brain import plot_brain_schematics

    theirs = Figure().subplots()
    limits = plot_brain_schematics(theirs, direction)
    to_mm = theirs.patches[0].get_transform() - theirs.transData
    expected = to_mm.transform(np.vstack([patch.get_path().vertices for patch in theirs.patches]))
    [(view, _)] = glass_views(Figure().subplots(), direction)
    drawn = np.vstack([patch.get_path().vertices for patch in view.patches])
    np.testing.assert_allclose(drawn, expected, atol=1e-6)
    np.testing.assert_allclose(view.axis(), limits, atol=0.2)


@pytest.mark.parametrize(
    "axes",
    [np.eye(3), np.diag([-1, 1, 1]), [[0.8, -0.6, 0], [0.6, 0.8, 0], [0, 0, 1]]],
    ids=["upright", "mirrored", "oblique"],
)
def test_relevance_is_drawn_at_its_place_and_in_its_own_hemisphere(axes):
    place = np.array([-40, 20, 30])
    affine = nibabel.affines.from_matvec(4.0 * np.array(axes), -np.dot(axes, [80, 80, 80]))
    points = nibabel.affines.apply_affine(affine, np.moveaxis(np.indices((41, 41, 41)), 0, -1))
    ball = (np.linalg.norm(points - place, axis=-1) < 9).astype(np.float32)
    _, left, back, right, top = brain.relevance(nibabel.Nifti1Image(ball, affine)).axes
    assert not right.images[0].get_array()[..., 3].any()
    for view, shown in ((left, [1, 2]), (back, [0, 2]), (top, [0, 1])):
        filled = view.images[0].get_array()[..., 3].T
        low, high = np.reshape(view.images[0].get_extent(), (2, 2)).T
        middle = low + (np.argwhere(filled).mean(0) + 0.5) / filled.shape * (high - low)
        np.testing.assert_allclose(middle, place[shown], atol=1.5)
