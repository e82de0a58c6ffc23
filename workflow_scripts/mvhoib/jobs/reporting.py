"""The jobs that write the report and the manuscript."""

from itertools import chain
from pathlib import Path

from mvhoib.report import page
from mvhoib.report.findings import Findings
from mvhoib.settings.sections import Settings
from mvhoib.workflow.job import Job


def _findings(job: Job, settings: Settings, kinds: list[str]) -> Findings:
    """The findings are the job's inputs, and no other file that lies in the folder."""
    files = set(map(Path, chain(*job.inputs.values())))
    fits, labels = job.records("fits"), job.optional("labels")
    return Findings(Path(job.results), files, fits, settings, kinds, label_table=labels)


def write_report(job: Job, settings: Settings, kinds: list[str]) -> None:
    page.write_report(_findings(job, settings, kinds), job.outputs)
    if job.path(page.RELEVANCE_IMAGE).exists():
        job.further_outputs.append(str(job.path(page.RELEVANCE_IMAGE)))


def write_manuscript(job: Job, settings: Settings, kinds: list[str]) -> None:
    from mvhoib.manuscript import folder

    folder.write_manuscript(_findings(job, settings, kinds), job.outputs)
