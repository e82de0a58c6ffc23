"""What jobs are cut by: the size of the data, the cores, and the cluster's longest runtime."""

import logging
import os
import re
import shutil
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from pathlib import Path

from mvhoib.base.files import nearest_existing
from mvhoib.errors import InputError
from mvhoib.inputs.catalogue import CC200, known_size
from mvhoib.inputs.label_tables import read_label_table
from mvhoib.inputs.regions import Regions, read_labels, region_at_zero
from mvhoib.inputs.subject import Scan, Subject, is_cifti
from mvhoib.inputs.subset import subset_of
from mvhoib.settings.stages import AtlasSource
from mvhoib.workflow.cluster import Site, SubmitOptions, probe_slurm
from mvhoib.workflow.cutting import GPU_START_SECONDS, Needs, Workers, count_jobs
from mvhoib.workflow.study import Study

log = logging.getLogger(__name__)

USUAL_REGIONS, USUAL_FRAMES = 200, 200
_LONG_JOB_SECONDS = 600  # a killed pass loses the work of its running jobs
_OVERBOOKING = 1.5  # of the machine's memory: on ABIDE, jobs ask for over twice what they take


@dataclass(frozen=True)
class Shape:
    regions: int
    frames: int


def spread_over(subjects: Sequence[Subject]) -> Sequence[Subject]:
    """Return about a dozen subjects, evenly spread over the sheet."""
    return subjects[:: max(1, len(subjects) // 12)]


def _table_lists_regions(atlas: AtlasSource) -> bool:
    """Tell whether the table alone gives the regions. A lookup table needs the image, as do a
    list of some maps and a region with the code 0.
    """
    if not atlas.labels or is_cifti(atlas.image):
        return False
    table = read_label_table(atlas.labels)
    if atlas.maps:
        return sorted(dict(table.entries)) == list(range(1, len(table.entries) + 1))
    return not (atlas.image and (table.is_lookup or region_at_zero(table)))


def _all_regions(atlas: AtlasSource, fetch: bool) -> Regions | None:
    """Return the atlas's regions, or None if its name tells enough or it may not be fetched."""
    if atlas.peeked:
        from mvhoib.series.survey import regions_without_image

        return regions_without_image(atlas)
    if atlas.name == CC200 and not atlas.files:
        return Regions.numbered(200)
    if atlas.labels and _table_lists_regions(atlas):
        return read_labels(atlas.labels)
    if not atlas.files and atlas.name in (None, "aal"):
        return Regions.aal()
    if atlas.files or (fetch and not known_size(atlas.name or "aal")):
        from mvhoib.imaging.atlas import load_atlas

        return load_atlas(atlas).regions
    return None


def _frames(scan: Scan, regions: Regions | None, subset: Regions | None, atlas: AtlasSource) -> int:
    if not scan.is_image:
        from mvhoib.series.read import read_values

        how = atlas.layout, atlas.selection, scan.part
        return len(read_values(scan.path, regions, *how, subset=subset).values)
    from mvhoib.imaging.cifti import DenseRun
    from mvhoib.imaging.images import run_of

    return (DenseRun.open(scan.path) if is_cifti(scan.path) else run_of(scan)).frames


def measure(atlas: AtlasSource, subjects: Sequence[Subject], fetch: bool) -> Shape:
    """Count the regions, and average a few subjects' frames. `fetch` allows a download."""
    regions = _all_regions(atlas, fetch)
    subset = regions and subset_of(regions, atlas)
    frames = []
    for subject in spread_over(subjects):
        with suppress(InputError, OSError):
            frames.append(sum(_frames(scan, regions, subset, atlas) for scan in subject.scans))
    count = (known_size(atlas.name or "aal") or USUAL_REGIONS) if subset is None else len(subset)
    return Shape(count, round(sum(frames) / len(frames)) if frames else USUAL_FRAMES)


def numbered(stem: str, suffix: str, count: int) -> list[str]:
    return [f"{stem}-{share}of{count}{suffix}" for share in range(1, count + 1)]


def free_bytes(folder: Path) -> int:
    """Return the free space on the disk that holds this folder, or will hold it."""
    return shutil.disk_usage(nearest_existing(folder.resolve())).free


def other_bytes(subjects: int, regions: int, frames: int = 200) -> float:
    """Estimate the size of all but the tensors: series, pairs and summaries."""
    return subjects * regions * (14.0 * frames + 18 * regions)


@dataclass
class Sizing:
    """Everything is found on first use, since Snakemake names its executor only after parsing.

    Attributes:
        site: Tells what Snakemake's profile sets.
        are_current: Tells whether some results are all up to date. The Snakefile sets it.
        cores: Those of a run on this machine. A cluster's run has None.
        has_started: Whether jobs are running. Only then are a job's inputs sure to be of this
            study, and fit to size it.
    """

    study: Study
    site: Callable[[], Site]
    are_current: Callable[[list[str]], bool] = lambda paths: False
    cores: int | None = 1
    has_started: bool = False
    _cuts: dict[str, list[str]] = field(default_factory=dict)

    @cached_property
    def submit_options(self) -> SubmitOptions:
        settings = self.study.settings
        site = self.site()
        if site.on_slurm:
            return probe_slurm(settings.cluster, settings.device, site)
        if not self.cores or settings.device == "cpu":
            site = replace(site, local_gpus=0, gpu_fault="")
        if site.gpu_fault and settings.device != "auto":
            raise InputError(
                f"device is '{settings.device}', but {site.gpu_fault} (or use device=cpu)."
            )
        if site.gpu_fault:
            log.warning("The GPU is not used: %s (or use device=cpu).", site.gpu_fault)
        options = SubmitOptions.of(settings.cluster, site)
        # Snakemake counts only the resource `gpu`, whichever form the cluster's settings name.
        return options.with_settings(gpu="gpu") if site.local_gpus else options

    @property
    def max_minutes(self) -> int:
        """The runtime that a job may ask for, with or without a GPU."""
        return min(self.submit_options.cpu_minutes, self.submit_options.gpu_minutes)

    def provide(self, cores: int | None, jobs: int | None) -> None:
        """Take Snakemake's two limits. More jobs than cores are a cluster's, even in a dry run."""
        self.cores = cores if (jobs or 0) <= (cores or 0) else None

    @property
    def offers_gpus(self) -> bool:
        """Whether jobs may ask for a GPU."""
        return self.study.settings.device != "cpu" and self.submit_options.cluster.gpu != "none"

    @property
    def has_gpus(self) -> bool:
        """Whether a job that asks for a GPU is known to get one."""
        site = self.submit_options.site
        return site.on_slurm or bool(site.local_gpus)

    def takes_a_gpu(self, job: Needs) -> bool:
        """Return whether a job that could use a GPU asks for one."""
        site = self.submit_options.site
        if not self.offers_gpus or site.gpu_fault:
            return False
        if self.study.settings.device != "auto":
            return True
        if site.local_gpus:
            return job.is_worth_a_local_gpu((self.cores or 1) / site.local_gpus)
        return job.is_worth_a_queued_gpu()

    def jobs_on_local_gpus(self, job: Needs) -> int:
        """Return how many such jobs this machine's GPUs hold at once, in half their free memory."""
        site = self.submit_options.site
        return site.local_gpus * max(int(site.gpu_bytes / 2 / job.with_a_gpu().memory), 1)

    def count_jobs(
        self, each: Needs, units: int, least_seconds: float, gpu: bool, opening: float = 0.0
    ) -> int:
        """Return the number of jobs that suits this machine or cluster.

        They may take a `gpu`, and each spends the CPU seconds of `opening` before its units.
        """
        least_seconds += 2 * opening
        on_cores, on_gpus = Workers(), Workers(1, _LONG_JOB_SECONDS)
        site = self.submit_options.site
        local_cores = 0 if site.on_slurm else self.cores or 0
        if local_cores:
            memory = _OVERBOOKING * os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
            on_cores = Workers(local_cores, _LONG_JOB_SECONDS, memory)
            on_gpus = replace(on_cores, count=min(local_cores, self.jobs_on_local_gpus(each)))
        for_cores = count_jobs(each, units, self.max_minutes, least_seconds, on_cores)
        if not (gpu and on_gpus.count) or site.on_other_cluster:
            return for_cores
        least_seconds += GPU_START_SECONDS
        for_gpus = count_jobs(each.with_a_gpu(), units, self.max_minutes, least_seconds, on_gpus)
        # On this machine a GPU has to beat all the cores, of which each would take a share.
        shares = max(for_gpus, min(for_cores, local_cores))
        job = each * (units // max(shares, 1)) + Needs(cpu=opening)
        return for_gpus if self.takes_a_gpu(job) else for_cores

    def cut(self, first: str, outputs: Callable[[int], list[str]], number: int) -> list[str]:
        """Return `outputs(number)`, unless the same work is finished under another number.

        So other cores or a cluster repeat nothing. `first` is the first job's output, with `*`
        for the number.
        """
        if first not in self._cuts:
            folder, name = os.path.split(first)
            names = os.listdir(folder) if os.path.isdir(folder) else []
            found = (re.fullmatch(re.escape(name).replace(r"\*", r"(\d+)"), own) for own in names)
            earlier = sorted(int(match[1]) for match in found if match)
            others = map(outputs, earlier if earlier != [number] else [])
            finished = (paths for paths in others if self.are_current(paths))
            self._cuts[first] = next(finished, outputs(number))
        return self._cuts[first]

    def shares(self, stem: str, suffix: str, count: int) -> list[str]:
        """Return the outputs of the jobs that share some work: `count`, if it is not finished."""
        path = self.study.path(stem)
        return self.cut(f"{path}-1of*{suffix}", partial(numbered, path, suffix), count)

    @cached_property
    def shape(self) -> Shape:
        """The atlas's regions, and a usual number of frames."""
        if self.study.simulated:
            return self.measured_shape
        with suppress(InputError, OSError):  # the estimate of the study's cost raises it
            return measure(self.study.atlas_source(), [], fetch=False)
        return Shape(USUAL_REGIONS, USUAL_FRAMES)

    @cached_property
    def measured_shape(self) -> Shape:
        """The shape according to the atlas and a dozen subjects' files."""
        study = self.study
        if study.simulated:
            return Shape(study.settings.simulation.regions, study.settings.simulation.frames)
        with suppress(InputError, OSError):
            return measure(study.atlas_source(), study.used, fetch=False)
        return self.shape

    def measure_with_download(self) -> Shape:
        """Measure the study as a run may: it fetches the atlas, and raises if that is faulty."""
        if not self.study.simulated:
            self.measured_shape = measure(self.study.atlas_source(), self.study.used, fetch=True)
            self.shape = replace(self.shape, regions=self.measured_shape.regions)
        return self.measured_shape
