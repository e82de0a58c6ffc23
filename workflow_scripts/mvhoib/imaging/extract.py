"""One scan from its image to denoised region series."""

from dataclasses import dataclass, replace

import numpy as np
from nibabel.affines import voxel_sizes

from mvhoib.errors import UnusableScan
from mvhoib.imaging import confounds, networks, parcellation, timing, xcpd
from mvhoib.imaging.affine import Volume
from mvhoib.imaging.atlas import Atlas
from mvhoib.imaging.cifti import DenseAtlas, DenseRun
from mvhoib.imaging.denoise import denoise
from mvhoib.imaging.images import Run, read_volume, resampled, run_of
from mvhoib.imaging.registration import Registration, inspect, refuse_misplaced
from mvhoib.imaging.sidecars import signs_of_denoising
from mvhoib.imaging.strategies import Strategy, strategy_of
from mvhoib.inputs.bids import is_adult_mni
from mvhoib.inputs.subject import Scan, is_cifti
from mvhoib.settings.stages import SeriesSettings

_DARK = 0.15  # of the bright voxels' mean: below it, a voxel is background or signal loss


@dataclass
class Extraction:
    """One scan's region series (frames, regions), with what its QC needs.

    `confounds` and `good` are per frame, before censoring and after the `dropped` first ones.
    `skipped` names the steps that lacked data. CIFTI has no `registration`.
    """

    series: np.ndarray
    confounds: confounds.Confounds
    good: np.ndarray
    coverage: np.ndarray
    overlap: float
    skipped: list[str]
    dropped: int
    registration: Registration | None
    tr: float | None = None


def _smoothed(volume: np.ndarray, fwhm: float, affine: np.ndarray) -> np.ndarray:
    from scipy.ndimage import gaussian_filter

    widths = fwhm / np.sqrt(8 * np.log(2)) / voxel_sizes(affine)
    return gaussian_filter(np.where(np.isfinite(volume), volume, 0), widths)


def _read_voxels(
    run: Run, wanted: np.ndarray, fwhm: float | None
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Read a run once, for the wanted voxels (frames, voxels), its mean, and which voxels vary."""
    voxels = np.empty((run.frames, wanted.sum()), np.float32)
    where = np.ravel_multi_index(np.nonzero(wanted), run.shape, order="F")
    total = np.zeros(run.shape, order="F")
    varies = np.zeros(run.shape, bool, order="F")
    first = None
    with np.errstate(invalid="ignore"):
        for frame, volume in enumerate(run.volumes()):
            first = volume if first is None else first
            total += volume
            varies |= volume != first
            smoothed = _smoothed(volume, fwhm, run.affine) if fwhm else volume
            voxels[frame] = smoothed.ravel("F")[where]
    finite = np.isfinite(total)
    return voxels, np.where(finite, total / run.frames, 0), varies & finite


def _brain_mask(mean: np.ndarray, varies: np.ndarray) -> np.ndarray:
    """Mark the voxels that vary and, unless the image was demeaned, are not dark."""
    low, high = np.quantile(mean[varies], [0.02, 0.98]) if varies.any() else (0, 0)
    has_baseline = low > -0.1 * high and high > 1e-3
    return varies & (mean > _DARK * high) if has_baseline else varies


def _tissue_masks(
    run: Run, strategy: Strategy, nuisance: confounds.Confounds, grey: np.ndarray
) -> dict[str, np.ndarray]:
    """Take the template's masks of the tissues that no confounds file gives, outside `grey`."""
    masks = {}
    for name in (name for name in strategy.tissues() if name not in nuisance):
        from mvhoib.imaging.template import mni

        mask = mni().brain if name == "global_signal" else mni().tissue_masks()[name]
        masks[name] = resampled(mask.astype(np.uint8), mni().affine, run, "nearest") > 0
        if name != "global_signal":
            masks[name] &= ~grey
    return masks


def open_scan(
    scan: Scan, strategy: Strategy, tr: float | None
) -> tuple[Run | DenseRun, float, confounds.Confounds]:
    """Open a scan without reading a voxel.

    Return the run, its TR in seconds (NaN if no step needs it), and its confounds file's columns.
    """
    run = DenseRun.open(scan.path) if is_cifti(scan.path) else run_of(scan)
    confounds_file = scan.confounds if scan.kind != "raw" else None
    nuisance = {}
    if confounds_file:
        sidecar = scan.confounds_sidecar
        nuisance = confounds.read_confounds(confounds_file, run.frames, strategy, sidecar)
    elif strategy.acompcor:
        raise UnusableScan(
            f"{run.name} has no confounds from fMRIPrep, which aCompCor needs. Name them in a "
            "`confounds` column, or choose another denoise.strategy."
        )
    nuisance = _xcpd_columns(scan, run.frames) | nuisance
    if scan.kind == "raw" or strategy.high_pass or strategy.low_pass:
        return run, timing.repetition_time(scan, run, tr), nuisance
    return run, np.nan, nuisance


def _xcpd_columns(scan: Scan, frames: int) -> confounds.Confounds:
    """Read the outliers and the displacement of the frames that an image of XCP-D's has."""
    flagged = xcpd.read_outliers(scan.outliers, frames) if scan.outliers else np.zeros(frames, bool)
    columns = {confounds.OUTLIER: flagged.astype(float)} if scan.outliers else {}
    if scan.motion and len(displacement := xcpd.read_displacement(scan.motion)) == len(flagged):
        columns[confounds.FD] = displacement
    if len(flagged) == frames:
        return columns
    return {name: column[~flagged] for name, column in columns.items()}


def warnings_about(scan: Scan, settings: SeriesSettings) -> list[str]:
    """Warn if an image that another tool has denoised would be denoised again."""
    strategy = replace(strategy_for(scan, settings), drop_first=0, smoothing_fwhm=None)
    if scan.kind == "raw" or strategy == Strategy() or not (signs := signs_of_denoising(scan)):
        return []
    return [
        f"the image is already denoised ({', '.join(signs)}), and was denoised again. "
        "Set `denoise.strategy: none` to use it as it is"
    ]


def strategy_for(scan: Scan, settings: SeriesSettings) -> Strategy:
    """Choose a scan's denoising. Dense CIFTI that is given as `series` gets none."""
    return Strategy() if scan.kind == "series" else strategy_of(settings.denoise)


def extract(scan: Scan, atlas: Atlas | DenseAtlas, settings: SeriesSettings) -> Extraction:
    """Turn a scan's image into denoised region series. Regions with little coverage are NaN."""
    strategy = strategy_for(scan, settings)
    run, tr, nuisance = open_scan(scan, strategy, settings.tr)
    start = max(strategy.drop_first, confounds.first_steady_frame(nuisance))
    if isinstance(run, DenseRun) and isinstance(atlas, DenseAtlas):
        extraction = _extract_surfaces(run, atlas, nuisance, strategy)
    elif isinstance(run, Run) and isinstance(atlas, Atlas):
        extraction = _extract_volumes(scan, run, atlas, nuisance, tr, start, settings)
    else:
        raise UnusableScan(f"{scan.path} and the atlas must both be CIFTI, or both be volumes.")
    extraction.series[:, extraction.coverage < settings.qc.min_coverage] = np.nan
    try:
        return replace(denoised(extraction, start, strategy, tr), tr=tr)
    except UnusableScan as error:
        raise _refusal(f"{run.name}: {error}", extraction.registration) from error


def _refusal(message: str, registration: Registration | None) -> UnusableScan:
    """Build the error that excludes a scan, with a picture of its registration if it has one."""
    return registration.refusal(message, "unusable file") if registration else UnusableScan(message)


def denoised(extraction: Extraction, start: int, strategy: Strategy, tr: float) -> Extraction:
    """Drop the frames before `start`, counted from the scan's first, and denoise the rest."""
    first = max(start - extraction.dropped, 0)
    series = extraction.series[first:]
    nuisance = {name: column[first:] for name, column in extraction.confounds.items()}
    if len(series) < 2:
        raise UnusableScan(
            f"dropping {start} frames leaves {len(series)}. Lower denoise.drop_first."
        )
    skipped = extraction.skipped + [
        f"{n} regression" for n in strategy.tissues() if n not in nuisance
    ]
    if strategy.motion > 0 and confounds.MOTION[0] not in nuisance:
        skipped.append("motion regression")
    if strategy.scrub_fd and confounds.FD not in nuisance:
        skipped.append("scrubbing")
    good = nuisance.get(confounds.FD, np.zeros(len(series))) <= (strategy.scrub_fd or np.inf)
    good &= nuisance.get(confounds.OUTLIER, 0) == 0
    series = denoise(
        series, confounds.regressors(nuisance, strategy, len(series)), good, strategy, tr
    )
    dropped = extraction.dropped + first
    return replace(
        extraction, series=series, confounds=nuisance, good=good, skipped=skipped, dropped=dropped
    )


def _extract_surfaces(
    run: DenseRun, atlas: DenseAtlas, nuisance: confounds.Confounds, strategy: Strategy
) -> Extraction:
    """Extract the series of a dense CIFTI run, without denoising them."""
    series, global_mean, coverage = run.means(atlas)
    if strategy.global_signal:
        nuisance = {"global_signal": global_mean} | nuisance
    good = np.ones(run.frames, bool)
    skipped = ["smoothing"] if strategy.smoothing_fwhm else []
    return Extraction(series, nuisance, good, coverage, float(coverage.mean()), skipped, 0, None)


def _extract_volumes(
    scan: Scan,
    run: Run,
    atlas: Atlas,
    nuisance: confounds.Confounds,
    tr: float,
    start: int,
    settings: SeriesSettings,
) -> Extraction:
    """Extract a volume run's series without denoising, and refuse a run that is misplaced."""
    strategy = strategy_of(settings.denoise)
    limits = settings.qc
    raw = None
    adult = scan.kind == "raw" or "space-MNI" not in scan.path or bool(is_adult_mni(scan.path))
    if scan.kind == "raw":
        from mvhoib.imaging.raw import preprocess

        raw = preprocess(scan, run, tr, settings, start)
        run = raw.run
        nuisance = raw.motion
    labels = atlas.labels_on(run)
    maps = None if atlas.maps is None else resampled(atlas.maps, atlas.affine, run, "linear")
    parcelled = labels > 0 if maps is None else maps.any(-1)
    tissues = _tissue_masks(run, strategy, nuisance, (labels > 0) & (maps is None)) if adult else {}
    wanted = np.any([parcelled, *tissues.values()], axis=0)
    voxels, mean, varies = _read_voxels(run, wanted, strategy.smoothing_fwhm)
    if scan.mask and not raw:
        mask, affine = read_volume(scan.mask)
        valid = varies & (resampled((mask > 0).astype(np.uint8), affine, run, "nearest") > 0)
    else:
        valid = _brain_mask(mean, varies)
    coverage, overlap = parcellation.coverage(atlas, run, valid)
    if raw:
        registration = raw.registration
    else:
        registration = inspect(Volume(mean, run.affine), atlas, adult)
        refuse_misplaced(registration, run.name, limits.min_alignment)
    if overlap < limits.min_overlap:
        cause = parcellation.low_overlap(run, overlap, limits.min_overlap, native=not raw)
        raise _refusal(cause, registration)

    for name, mask in tissues.items():
        if (mask & valid).any():
            nuisance[name] = voxels[:, (mask & valid)[wanted]].mean(1, dtype=np.float64)
    if maps is None:
        series = parcellation.region_means(voxels, (labels * valid)[wanted], len(coverage))
        coverage[np.isnan(series[0])] = 0.0  # lost in resampling
    else:
        weights = np.square(maps[parcelled])
        coverage = valid[parcelled] @ weights / weights.sum(0).clip(1e-30)
        series = np.zeros((len(voxels), len(coverage)))
        method = getattr(networks, settings.method)
        first = 0 if raw else start  # a raw run has lost its first frames already
        try:
            if len(voxels) > first + 1:
                inside = voxels[first:, (parcelled & valid)[wanted]]
                series[first:] = method(inside, maps[parcelled & valid].T)
        except UnusableScan as error:
            raise _refusal(f"{run.name}: {error}", registration) from error
    skipped = raw.skipped if raw else []
    dropped = raw.dropped if raw else 0
    good = np.ones(len(series), bool)
    return Extraction(series, nuisance, good, coverage, overlap, skipped, dropped, registration)
