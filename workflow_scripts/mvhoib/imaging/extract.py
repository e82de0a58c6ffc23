"""One scan from its image to denoised region series."""

import logging
from dataclasses import dataclass

import numpy as np
from nibabel.affines import voxel_sizes

from mvhoib.errors import UnusableScan
from mvhoib.imaging import confounds, networks, parcellation, timing
from mvhoib.imaging.atlas import Atlas
from mvhoib.imaging.denoise import denoise
from mvhoib.imaging.images import Run, open_run, read_volume, resampled
from mvhoib.imaging.strategies import Strategy, strategy_of
from mvhoib.inputs.subject import Scan
from mvhoib.settings.stages import SeriesSettings

log = logging.getLogger(__name__)

_DARK = 0.15  # of the bright voxels' mean: below it, a voxel is background or signal loss


@dataclass
class Extraction:
    """`confounds` and `good` are per frame, before censoring. `mean` and `labels` are volumes."""

    series: np.ndarray
    confounds: confounds.Confounds
    good: np.ndarray
    coverage: np.ndarray
    overlap: float
    skipped: list[str]
    mean: np.ndarray
    labels: np.ndarray
    affine: np.ndarray


def _smoothed(volume: np.ndarray, fwhm: float, affine: np.ndarray) -> np.ndarray:
    from scipy.ndimage import gaussian_filter

    widths = fwhm / np.sqrt(8 * np.log(2)) / voxel_sizes(affine)
    return gaussian_filter(np.where(np.isfinite(volume), volume, 0), widths)


def _read(
    run: Run, wanted: np.ndarray, fwhm: float | None
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """In one pass: the wanted voxels (frames, voxels), the mean volume, and which voxels vary."""
    voxels = np.empty((run.frames, wanted.sum()), np.float32)
    where = np.ravel_multi_index(np.nonzero(wanted), run.shape, order="F")
    total, varies = np.zeros(run.shape, order="F"), np.zeros(run.shape, bool, order="F")
    first = None
    with np.errstate(invalid="ignore"):
        for frame, volume in enumerate(run.volumes()):
            first = volume if first is None else first
            total += volume
            varies |= volume != first
            voxels[frame] = (_smoothed(volume, fwhm, run.affine) if fwhm else volume).ravel("F")[
                where
            ]
    finite = np.isfinite(total)
    return voxels, np.where(finite, total / run.frames, 0), varies & finite


def _brain(mean: np.ndarray, varies: np.ndarray) -> np.ndarray:
    """The voxels that vary and, unless the image was demeaned, are not dark."""
    low, high = np.quantile(mean[varies], [0.02, 0.98]) if varies.any() else (0, 0)
    return varies & (mean > _DARK * high) if low > -0.1 * high and high > 1e-3 else varies


def _tissue_masks(
    run: Run, strategy: Strategy, known: confounds.Confounds, grey: np.ndarray
) -> dict[str, np.ndarray]:
    """The template's masks of the tissues that no confounds file gives, outside the atlas."""
    masks = {}
    for name in (name for name in strategy.tissues() if name not in known):
        from mvhoib.imaging.template import mni

        mask = mni().brain if name == "global_signal" else mni().tissue_masks()[name]
        masks[name] = resampled(mask.astype(np.uint8), mni().affine, run, "nearest") > 0
        if name != "global_signal":
            masks[name] &= ~grey
    return masks


def open_scan(
    scan: Scan, strategy: Strategy, tr: float | None
) -> tuple[Run, float, confounds.Confounds]:
    """The run, its TR if any step needs it, and its confounds file's columns. No voxel is read."""
    run = open_run(scan.path)
    timed = scan.kind == "raw" or strategy.high_pass or strategy.low_pass
    given = scan.confounds if scan.kind != "raw" else None
    known = confounds.read_confounds(given, run.frames, strategy) if given else {}
    return run, timing.repetition_time(scan, run, tr) if timed else np.nan, known


def extract(scan: Scan, atlas: Atlas, settings: SeriesSettings) -> Extraction:
    strategy, limits = strategy_of(settings.denoise), settings.qc
    run, tr, known = open_scan(scan, strategy, settings.tr)
    start = max(strategy.drop_first, confounds.first_steady_frame(known))
    skipped: list[str] = []
    if scan.kind == "raw":
        from mvhoib.imaging.raw import preprocess

        run, known, skipped = preprocess(scan, run, tr, settings.slice_order, start)
        start = 0
    labels = resampled(atlas.labels, atlas.affine, run, "nearest")
    maps = None if atlas.maps is None else resampled(atlas.maps, atlas.affine, run, "linear")
    parcelled = labels > 0 if maps is None else maps.any(-1)
    tissues = _tissue_masks(run, strategy, known, (labels > 0) & (maps is None))
    wanted = np.any([parcelled, *tissues.values()], axis=0)
    voxels, mean, varies = _read(run, wanted, strategy.smoothing_fwhm)
    if scan.mask and scan.kind != "raw":
        mask, affine = read_volume(scan.mask)
        valid = varies & (resampled((mask > 0).astype(np.uint8), affine, run, "nearest") > 0)
    else:
        valid = _brain(mean, varies)
    coverage, overlap = parcellation.coverage(atlas, run, valid)
    parcellation.refuse_low_overlap(run, overlap, limits.min_overlap)

    for name, mask in tissues.items():
        if (mask & valid).any():
            known[name] = voxels[:, (mask & valid)[wanted]].mean(1, dtype=np.float64)
        else:
            skipped.append(f"{name} regression")
    skipped += ["motion regression"] * (strategy.motion > 0 and confounds.MOTION[0] not in known)
    skipped += ["scrubbing"] * (bool(strategy.scrub_fd) and confounds.FD not in known)
    if skipped:
        log.info("%s: nothing was given for %s, so it is left out.", run.name, ", ".join(skipped))
    voxels, known = voxels[start:], {name: values[start:] for name, values in known.items()}
    good = known.get(confounds.FD, np.zeros(len(voxels))) <= (strategy.scrub_fd or np.inf)
    try:
        if len(voxels) < 2:
            raise UnusableScan(
                f"dropping {start} frames leaves {len(voxels)}. Lower denoise.drop_first."
            )
        if maps is None:
            series = parcellation.region_means(voxels, (labels * valid)[wanted], len(coverage))
            coverage[np.isnan(series[0])] = 0.0  # lost in resampling
        else:
            weights = np.square(maps[parcelled])
            coverage = valid[parcelled] @ weights / weights.sum(0).clip(1e-30)
            method = getattr(networks, settings.method)
            series = method(voxels[:, (parcelled & valid)[wanted]], maps[parcelled & valid].T)
        series[:, coverage < limits.min_coverage] = np.nan
        series = denoise(
            series, confounds.regressors(known, strategy, len(series)), good, strategy, tr
        )
    except UnusableScan as error:
        raise UnusableScan(f"{run.name}: {error}") from error
    return Extraction(series, known, good, coverage, overlap, skipped, mean, labels, run.affine)
