"""One person's scans, of any kind, as one series with its quality."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from mvhoib.base.titles import key
from mvhoib.imaging import xcpd
from mvhoib.inputs.regions import Regions, aliases_in
from mvhoib.inputs.subject import Scan
from mvhoib.series import blocks, frame_times, qc
from mvhoib.series.read import Series, mixed_atlases, read_values
from mvhoib.settings.stages import SeriesSettings

if TYPE_CHECKING:
    from mvhoib.imaging.extract import Extraction


@dataclass(frozen=True)
class Runs:
    """`quality` goes to qc.json. `extractions` are those of the images."""

    series: np.ndarray
    quality: dict[str, Any]
    extractions: list["Extraction"]


def read_runs(
    scans: list[Scan],
    regions: Regions,
    atlas: Any,
    settings: SeriesSettings,
    all_regions: Regions | None = None,
) -> Runs:
    """Read, join and measure one person's scans. Only images need the `atlas`.

    Of task runs, one condition is cut. Where the study's `regions` are a subset, the files are
    matched to `all_regions` first.
    """
    all_regions = all_regions or regions
    position_of = {name: position for position, name in enumerate(all_regions.names)}
    kept = slice(None) if regions == all_regions else [position_of[n] for n in regions.names]
    runs = []
    numbers = []
    files = []
    extractions = []
    task_runs = []
    warnings = []
    censored = 0
    for scan in scans:
        if scan.is_image:
            from mvhoib.imaging.extract import extract, warnings_about

            whole = extract(scan, atlas, settings)
            extractions.append(
                replace(whole, series=whole.series[:, kept], coverage=whole.coverage[kept])
            )
            runs.append(extractions[-1].series)
            numbers.append(_image_numbers(scan, whole))
            warnings += warnings_about(scan, settings)
            if scan.cut:
                task_runs.append(frame_times.run_of_image(scan, extractions[-1], settings))
        else:
            file, flagged = _read_file(scan, all_regions, regions, settings)
            files.append(file)
            runs.append(file.values[:, kept])
            numbers.append(file.numbers)
            warnings += file.warnings + mixed_atlases(file.atlases, regions.names)
            censored += flagged
            if scan.cut:
                task_runs.append(frame_times.run_of_series(scan, runs[-1], file.runs, settings.tr))
    condition = blocks.cut_condition(task_runs) if task_runs else None
    series = condition.series if condition else qc.joined(runs)
    quality = qc.measure(series, regions.names)
    quality["runs"] = len(extractions) + sum(file.runs for file in files)
    quality["breaks"] = qc.breaks_in([at[qc.is_uncensored(run)] for at, run in zip(numbers, runs)])
    times = {scan.tr for scan in scans} | {extraction.tr for extraction in extractions}
    quality["tr"] = sorted(round(tr, 3) for tr in times if tr)
    quality["orientations"] = [file.orientation for file in files]
    left_out = [note for file in files for note in file.left_out]
    if not all(qc.is_uncensored(run).all() for run in runs):
        left_out.append("censored frames, which are blank or zero in every region")
    read_as = []
    if any(file.is_subset for file in files):
        read_as.append(f"the {len(regions)} columns are taken as the regions that `regions` keeps")
    if files:
        quality["named"] = all(file.named for file in files)
    if extractions:
        from mvhoib.series import image_qc

        quality |= image_qc.measure(extractions, regions.names)
        left_out += image_qc.left_out(extractions)
    else:
        quality |= _motion(scans)
    if any(scan.outliers for scan in scans):
        quality["censored_frames"] = quality.get("censored_frames", 0) + censored
    if condition:
        quality |= condition.quality
        left_out += condition.left_out
        warnings += condition.warnings
        read_as += condition.read_as
    if read_as:
        quality["read_as"] = list(dict.fromkeys(read_as))
    quality["left_out"] = list(dict.fromkeys(left_out))
    quality["warnings"] = list(dict.fromkeys(warnings))
    return Runs(series, quality, extractions)


def _image_numbers(scan: Scan, extraction: "Extraction") -> np.ndarray:
    """Number the frames that denoising has left of an image, which XCP-D may have censored."""
    stored = extraction.dropped + len(extraction.good)
    return frame_times.acquired(scan, stored)[0][extraction.dropped :][extraction.good]


def _read_file(
    scan: Scan, regions: Regions, kept: Regions, settings: SeriesSettings
) -> tuple[Series, int]:
    """Read a series file under any outliers and coverage of XCP-D's. Count the flagged frames."""
    aliases = aliases_in(scan.labels) if scan.labels else {}
    file = read_values(
        scan.path, regions, settings.layout, settings.selection, scan.part, aliases, kept
    )
    values = file.values
    left_out = list(file.left_out)
    flagged, numbers = np.zeros(0, bool), file.numbers
    if scan.outliers:
        flagged = xcpd.read_outliers(scan.outliers, len(values))
        numbers = np.flatnonzero(~flagged)
    elif "_stat-mean_timeseries." in scan.path:
        file = replace(file, warnings=file.warnings + _missing_outliers(scan, len(values)))
    if flagged.any() and len(flagged) == len(values):
        values = values[~flagged]
        left_out.append("frames that XCP-D flagged as outliers, and interpolated")
    if scan.coverage:
        least = settings.qc.min_coverage
        poor = {name for name, share in xcpd.read_coverage(scan.coverage).items() if share < least}
        poor |= {key(name) for alias, name in aliases.items() if key(alias) in poor}
        if (dead := np.array([key(name) in poor for name in file.names])).any():
            values = np.where(dead, np.nan, values)
            left_out.append("regions whose coverage is under qc.min_coverage, which count as dead")
    return replace(file, values=values, numbers=numbers, left_out=left_out), int(flagged.sum())


def _missing_outliers(scan: Scan, frames: int) -> list[str]:
    """Warn that a series of XCP-D's lacks its outliers, unless it had none.

    XCP-D writes no such file when it censors nothing. Its QC table then counts no censored volume,
    and its motion file has a row for each frame.
    """
    volumes = xcpd.read_volumes(scan.qc_table)
    if volumes.censored == 0:
        return []
    moved = len(xcpd.read_displacement(scan.motion)) if scan.motion else 0
    if volumes.retained == frames or moved > frames:
        return [
            "no *_outliers.tsv lies beside it to show where XCP-D removed frames. Copy it there"
        ]
    if volumes.censored is None and moved == frames:
        return []
    return ["no *_outliers.tsv lies beside it, so any frames that XCP-D interpolated are used"]


def _motion(scans: list[Scan]) -> dict[str, float]:
    """Average the displacement over all acquired frames, if each run's is known."""
    known = [xcpd.read_displacement(scan.motion) for scan in scans if scan.motion]
    return {"mean_fd": float(np.concatenate(known).mean())} if len(known) == len(scans) else {}
