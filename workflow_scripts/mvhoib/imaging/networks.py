"""A subject's network time courses from template maps. Arrays have voxels along the last axis."""

import numpy as np

from mvhoib.errors import UnusableScan

_GAUSSIAN_LOG_COSH = 0.3745672
_STEPS = 60
_MOST_FRAMES_AT_ONCE = 5000  # for a matrix of frames x frames


def _standardised(maps: np.ndarray) -> np.ndarray:
    centred = maps - maps.mean(-1, keepdims=True)
    return centred / centred.std(-1, keepdims=True).clip(1e-12)


def dual_regression(voxels: np.ndarray, maps: np.ndarray) -> np.ndarray:
    """Regress each frame on all maps at once, which is the first stage of dual regression.

    The fit has an intercept, and the result is (frames, networks).
    """
    design = _standardised(maps.astype(np.float32))
    gram = design.astype(np.float64) @ design.T
    # Maps that tile the brain sum to nearly the intercept; inverting that would return only noise.
    return ((voxels - voxels.mean(0)) @ design.T) @ np.linalg.pinv(gram, 1e-3, hermitian=True)


def _whitened(voxels: np.ndarray, networks: int) -> np.ndarray:
    """Return the leading spatial principal components, each with unit variance."""
    centred = voxels - voxels.mean(0)
    centred -= centred.mean(1, keepdims=True)
    most = networks + max(networks // 2, 5)
    if len(centred) > _MOST_FRAMES_AT_ONCE:
        from sklearn.utils.extmath import randomized_svd

        left, singular_values, _ = randomized_svd(centred, most, n_oversamples=most, random_state=0)
        variances = singular_values[::-1] ** 2 / centred.shape[1]
        axes = left[:, ::-1]
    else:
        gram = (centred @ centred.T).astype(np.float64)
        variances, axes = np.linalg.eigh(gram / centred.shape[1])
    kept = min((variances > 1e-6 * variances[-1]).sum(), most)
    if kept < networks:
        raise UnusableScan(
            f"it has {kept} independent frames, too few for ICA with {networks} networks. "
            "Use atlas.method: dual_regression, or fewer maps."
        )
    return (axes[:, -kept:] / np.sqrt(variances[-kept:])).T.astype(np.float32) @ centred


def constrained_maps(voxels: np.ndarray, templates: np.ndarray) -> np.ndarray:
    """Estimate a subject's maps by group-information-guided ICA (Du and Fan 2013).

    Each is the combination of the data's components that maximises the sum of its correlation with
    the template and its negentropy, which is scaled by an arctangent to start out equal.
    """
    components = _whitened(voxels, len(templates))
    count = voxels.shape[1]
    template_correlations = _standardised(templates.astype(np.float32)) @ components.T / count

    def unit(vectors: np.ndarray) -> np.ndarray:
        return vectors / np.linalg.norm(vectors, axis=1, keepdims=True).clip(1e-12)

    def non_gaussianity(weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return E log cosh less a Gaussian's, whose square is negentropy, and its gradient."""
        sources = weights @ components
        slopes = np.tanh(sources)
        log_cosh = np.abs(sources, out=sources).mean(1) - np.log1p(np.abs(slopes)).mean(1)
        return log_cosh - _GAUSSIAN_LOG_COSH, slopes @ components.T / count

    weights = unit(template_correlations)
    start = (weights * template_correlations).sum(1).clip(max=0.95)
    scale = np.tan(start * np.pi / 2) / (non_gaussianity(weights)[0] ** 2).clip(1e-12)

    def objective(weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        excess, slope = non_gaussianity(weights)
        value = 2 / np.pi * np.arctan(scale * excess**2) + (weights * template_correlations).sum(1)
        negentropy_slope = 4 / np.pi * scale * excess / (1 + (scale * excess**2) ** 2)
        gradient = negentropy_slope[:, None] * slope + template_correlations
        return value, unit(gradient - weights * (gradient * weights).sum(1, keepdims=True))

    value, direction = objective(weights)
    step = np.full(len(weights), 0.2, np.float32)
    for _ in range(_STEPS):
        tried = unit(weights + step[:, None] * direction).astype(np.float32)
        new_value, new_direction = objective(tried)
        better = new_value > value
        weights[better] = tried[better]
        value[better] = new_value[better]
        direction[better] = new_direction[better]
        step[~better] /= 2
        if step.max() < 2e-3:
            break
    return weights @ components


def constrained_ica(voxels: np.ndarray, templates: np.ndarray) -> np.ndarray:
    """Return the time courses (frames, networks) of the subject's `constrained_maps`."""
    return dual_regression(voxels, constrained_maps(voxels, templates))
