"""What jobs are cut by: the size of the data, and the longest runtime that the cluster allows."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

from mvhoib.errors import InputError
from mvhoib.workflow import shape
from mvhoib.workflow.cluster import Site, SubmitOptions, probe_slurm
from mvhoib.workflow.shape import USUAL_FRAMES, USUAL_REGIONS, Shape
from mvhoib.workflow.study import Study


@dataclass
class Sizing:
    """Everything is found on first use, since Snakemake names its executor only after parsing.

    Attributes:
        site: Tells what Snakemake's profile sets.
        has_started: Whether jobs are running. Only then are a job's inputs sure to be of this
            study, and fit to size it.
    """

    study: Study
    site: Callable[[], Site]
    has_started: bool = False

    @cached_property
    def submit_options(self) -> SubmitOptions:
        settings = self.study.settings
        site = self.site()
        if site.on_slurm:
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
        """The atlas's regions, and a usual number of frames."""
        if self.study.simulated:
            return self.measured_shape
        with suppress(InputError, OSError):  # the estimate of the study's cost raises it
            return shape.measure(self.study.atlas_source(), [], fetch=False)
        return Shape(USUAL_REGIONS, USUAL_FRAMES)

    @cached_property
    def measured_shape(self) -> Shape:
        """The shape according to the atlas and a dozen subjects' files."""
        study = self.study
        if study.simulated:
            return Shape(study.settings.simulation.regions, study.settings.simulation.frames)
        with suppress(InputError, OSError):
            return shape.measure(study.atlas_source(), study.used, fetch=False)
        return self.shape
