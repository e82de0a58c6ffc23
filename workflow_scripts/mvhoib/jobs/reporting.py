"""The job that writes the report."""

from itertools import chain
from pathlib import Path

from mvhoib.report import page
from mvhoib.report.findings import Findings
from mvhoib.report.prediction_figures import RELEVANCE_IMAGE
from mvhoib.settings.sections import Settings
from mvhoib.workflow.job import Job


def write_report(job: Job, settings: Settings, kinds: list[str]) -> None:
    """The report shows the job's inputs, and no other file that lies in the folder."""
    files = set(map(Path, chain(*job.inputs.values())))
    fits, labels = job.records("fits"), job.optional("labels")
    findings = Findings(Path(job.results), files, fits, settings, kinds, label_table=labels)
    page.write_report(findings, job.outputs)
    if job.path(RELEVANCE_IMAGE).exists():
        job.further_outputs.append(str(job.path(RELEVANCE_IMAGE)))
