"""What jobs are cut by: the size of the data, and the longest runtime that the cluster allows."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

from mvhoib.base.files import read_json
from mvhoib.errors import InputError
from mvhoib.workflow import shape
from mvhoib.workflow.cluster import Site, SubmitOptions, probe_slurm
from mvhoib.workflow.shape import Shape
from mvhoib.workflow.study import Study


@dataclass(frozen=True)
class Sizing:
    """Everything is found on first use, since Snakemake names its executor only after parsing.

    Attributes:
        on_slurm: Tells whether jobs will be submitted to SLURM.
        site: Tells what Snakemake's profile sets.
        is_up_to_date: Tells whether a file under `results` is of this study as it now stands. Any
            other file may be left over from another atlas or cohort, and is never read.
    """

    study: Study
    on_slurm: Callable[[], bool]
    site: Callable[[], Site]
    is_up_to_date: Callable[[str], bool]

    @cached_property
    def submit_options(self) -> SubmitOptions:
        if self.study.cache:
            return self.study.cache.submit_options
        settings = self.study.settings
        site = self.site()
        if self.on_slurm():
            return probe_slurm(settings.cluster, settings.device, site)
        options = SubmitOptions.of(settings.cluster, site)
        # Snakemake counts only the resource `gpu`, whichever form the cluster's settings name.
        return options.with_settings(gpu="gpu") if site.local_gpus else options

    @property
    def max_minutes(self) -> int:
        """The runtime that a job may ask for, with or without a GPU."""
        return min(self.submit_options.cpu_minutes, self.submit_options.gpu_minutes)

    @cached_property
    def shape(self) -> Shape:
        """A cheap guess, good enough to cut jobs by. Their number changes no result."""
        if self.study.cache:
            return self.study.cache.shape
        guess = None if self.study.simulated else shape.guessed(self.study.atlas_source())
        return guess or self.measured_shape

    @cached_property
    def measured_shape(self) -> Shape:
        """The shape according to the atlas and a dozen subjects' files."""
        study = self.study
        if study.cache:
            return study.cache.measured_shape
        if study.simulated:
            return Shape(study.settings.simulation.regions, study.settings.simulation.frames)
        try:
            return shape.measured(study.atlas_source(), study.used, fetch=False)
        except InputError:  # the estimate of the study's cost raises it
            return Shape(shape.USUAL_REGIONS, shape.USUAL_FRAMES)

    def regions(self) -> int:
        """Return the number of regions: exact once the rule `atlas` has run, and else guessed."""
        path = self.study.path("work/atlas.json")
        if self.is_up_to_date(path):
            return len(read_json(path)["regions"]["names"])
        return self.shape.regions
