"""One scan from its image to denoised region series."""

from dataclasses import dataclass, replace

import numpy as np
from nibabel.affines import voxel_sizes

from mvhoib.errors import UnusableScan
from mvhoib.imaging import confounds, networks, parcellation, timing
from mvhoib.imaging.affine import Volume
from mvhoib.imaging.atlas import Atlas
from mvhoib.imaging.cifti import DenseAtlas, DenseRun
from mvhoib.imaging.denoise import denoise
from mvhoib.imaging.images import Run, read_volume, resampled, run_of
from mvhoib.imaging.registration import Registration, inspect, refuse_misplaced
from mvhoib.imaging.strategies import Strategy, strategy_of
from mvhoib.inputs.bids import is_adult_mni
from mvhoib.inputs.subject import Scan, is_cifti
from mvhoib.settings.stages import SeriesSettings

_DARK = 0.15  # of the bright voxels' mean: below it, a voxel is background or signal loss


@dataclass
class Extraction:
    """`confounds` and `good` are per frame, before censoring and after the `dropped` first ones.

    CIFTI has no `registration`.
    """

    series: np.ndarray
    confounds: confounds.Confounds
    good: np.ndarray
    coverage: np.ndarray
    overlap: float
    skipped: list[str]
    dropped: int
    registration: Registration | None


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
) -> tuple[Run | DenseRun, float, confounds.Confounds]:
    """The run, its TR if any step needs it, and its confounds file's columns. No voxel is read."""
    run = DenseRun.open(scan.path) if is_cifti(scan.path) else run_of(scan)
    timed = scan.kind == "raw" or strategy.high_pass or strategy.low_pass
    given = scan.confounds if scan.kind != "raw" else None
    known = confounds.read_confounds(given, run.frames, strategy) if given else {}
    return run, timing.repetition_time(scan, run, tr) if timed else np.nan, known


def strategy_for(scan: Scan, settings: SeriesSettings) -> Strategy:
    """Dense CIFTI that is given as `series` counts as denoised."""
    return Strategy() if scan.kind == "series" else strategy_of(settings.denoise)


def extract(scan: Scan, atlas: Atlas | DenseAtlas, settings: SeriesSettings) -> Extraction:
    strategy = strategy_for(scan, settings)
    run, tr, known = open_scan(scan, strategy, settings.tr)
    start = max(strategy.drop_first, confounds.first_steady_frame(known))
    if isinstance(run, DenseRun) and isinstance(atlas, DenseAtlas):
        found = _of_surfaces(run, atlas, known, strategy)
    elif isinstance(run, Run) and isinstance(atlas, Atlas):
        found = _of_volumes(scan, run, atlas, known, tr, start, settings)
    else:
        raise UnusableScan(f"{scan.path} and the atlas must both be CIFTI, or both be volumes.")
    found.series[:, found.coverage < settings.qc.min_coverage] = np.nan
    try:
        return denoised(found, start, strategy, tr)
    except UnusableScan as error:
        raise _shown(f"{run.name}: {error}", found.registration) from error


def _shown(message: str, registration: Registration | None) -> UnusableScan:
    return registration.refusal(message, "unusable file") if registration else UnusableScan(message)


def denoised(found: Extraction, start: int, strategy: Strategy, tr: float) -> Extraction:
    """Of frames from `start` on, as the scan counts them."""
    first = max(start - found.dropped, 0)
    series, known = found.series[first:], {k: v[first:] for k, v in found.confounds.items()}
    if len(series) < 2:
        raise UnusableScan(
            f"dropping {start} frames leaves {len(series)}. Lower denoise.drop_first."
        )
    skipped = found.skipped + [f"{n} regression" for n in strategy.tissues() if n not in known]
    skipped += ["motion regression"] * (strategy.motion > 0 and confounds.MOTION[0] not in known)
    skipped += ["scrubbing"] * (bool(strategy.scrub_fd) and confounds.FD not in known)
    good = known.get(confounds.FD, np.zeros(len(series))) <= (strategy.scrub_fd or np.inf)
    series = denoise(series, confounds.regressors(known, strategy, len(series)), good, strategy, tr)
    dropped = found.dropped + first
    return replace(
        found, series=series, confounds=known, good=good, skipped=skipped, dropped=dropped
    )


def _of_surfaces(
    run: DenseRun, atlas: DenseAtlas, known: confounds.Confounds, strategy: Strategy
) -> Extraction:
    series, everywhere, coverage = run.means(atlas)
    if strategy.global_signal:
        known = {"global_signal": everywhere} | known
    every, skipped = np.ones(run.frames, bool), ["smoothing"] * bool(strategy.smoothing_fwhm)
    return Extraction(series, known, every, coverage, float(coverage.mean()), skipped, 0, None)


def _of_volumes(
    scan: Scan,
    run: Run,
    atlas: Atlas,
    known: confounds.Confounds,
    tr: float,
    start: int,
    settings: SeriesSettings,
) -> Extraction:
    """Series that are not yet denoised."""
    strategy, limits, raw = strategy_of(settings.denoise), settings.qc, None
    adult = scan.kind == "raw" or "space-MNI" not in scan.path or bool(is_adult_mni(scan.path))
    if scan.kind == "raw":
        from mvhoib.imaging.raw import preprocess

        raw = preprocess(scan, run, tr, settings, start)
        run, known = raw.run, raw.motion
    labels = resampled(atlas.labels, atlas.affine, run, "nearest")
    maps = None if atlas.maps is None else resampled(atlas.maps, atlas.affine, run, "linear")
    parcelled = labels > 0 if maps is None else maps.any(-1)
    tissues = _tissue_masks(run, strategy, known, (labels > 0) & (maps is None)) if adult else {}
    wanted = np.any([parcelled, *tissues.values()], axis=0)
    voxels, mean, varies = _read(run, wanted, strategy.smoothing_fwhm)
    if scan.mask and not raw:
        mask, affine = read_volume(scan.mask)
        valid = varies & (resampled((mask > 0).astype(np.uint8), affine, run, "nearest") > 0)
    else:
        valid = _brain(mean, varies)
    coverage, overlap = parcellation.coverage(atlas, run, valid)
    registration = raw.registration if raw else inspect(Volume(mean, run.affine), atlas, adult)
    if not raw:
        refuse_misplaced(registration, run.name, limits.min_alignment)
    if overlap < limits.min_overlap:
        cause = parcellation.low_overlap(run, overlap, limits.min_overlap, native=not raw)
        raise _shown(cause, registration)

    for name, mask in tissues.items():
        if (mask & valid).any():
            known[name] = voxels[:, (mask & valid)[wanted]].mean(1, dtype=np.float64)
    if maps is None:
        series = parcellation.region_means(voxels, (labels * valid)[wanted], len(coverage))
        coverage[np.isnan(series[0])] = 0.0  # lost in resampling
    else:
        weights, first = np.square(maps[parcelled]), 0 if raw else start
        coverage = valid[parcelled] @ weights / weights.sum(0).clip(1e-30)
        series, method = np.zeros((len(voxels), len(coverage))), getattr(networks, settings.method)
        try:
            if len(voxels) > first + 1:
                inside = voxels[first:, (parcelled & valid)[wanted]]
                series[first:] = method(inside, maps[parcelled & valid].T)
        except UnusableScan as error:
            raise _shown(f"{run.name}: {error}", registration) from error
    skipped, dropped = (raw.skipped, raw.dropped) if raw else ([], 0)
    every = np.ones(len(series), bool)
    return Extraction(series, known, every, coverage, overlap, skipped, dropped, registration)
