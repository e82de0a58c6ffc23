"""Writing report.html, with its figures beside it."""

from collections.abc import Iterator, Mapping
from pathlib import Path

import yaml

from mvhoib.base import tables
from mvhoib.base.files import atomic, write_json, write_text
from mvhoib.report import (
    answers,
    catalogue,
    confirming,
    differences,
    dynamics,
    evidence,
    exclusions,
    explorer,
    one_group,
    opening,
    prediction_text,
    quality,
    reliability,
    style,
    terms,
    verdict,
)
from mvhoib.report.figures import all_figures
from mvhoib.report.findings import Findings
from mvhoib.report.folding import folded
from mvhoib.report.methods import methods
from mvhoib.report.prediction_figures import relevance_image
from mvhoib.report.provenance import provenance
from mvhoib.report.templating import embedded, packed_data, rendered_page
from mvhoib.report.wording import wording_of

RELEVANCE_IMAGE = "relevance.nii.gz"


def _users_text(findings: Findings) -> Iterator[str]:
    design = findings.cohort.design
    yield from (*findings.cohort.regions.names, *findings.networks, *findings.cohort.sites)
    yield from (*design.levels, *design.visits, *findings.settings.covariates)
    yield from filter(None, (design.target, design.within))


def _write_relevance_image(findings: Findings) -> None:
    (findings.results / RELEVANCE_IMAGE).unlink(missing_ok=True)
    if (image := relevance_image(findings)) is not None:
        with atomic(findings.results / RELEVANCE_IMAGE) as scratch:
            image.to_filename(scratch)


def write_report(findings: Findings, outputs: Mapping[str, str]) -> None:
    """Write the `page`, its `figures`, the `verdicts` and the `provenance`."""
    of_scans = quality.Quality.of(findings)
    with style.styled():
        figures = all_figures(findings, of_scans)
        drawings = {name: style.rendered(drawn.figure) for name, drawn in figures.items()}
    for name, content in drawings.items():
        with atomic(Path(outputs["figures"]) / f"{name}.svg") as scratch:
            scratch.write_bytes(content)
    _write_relevance_image(findings)
    record = provenance(findings)
    write_json(outputs["provenance"], record)
    if findings.describes:
        shown = listed = one_group.verdicts(findings)
    else:
        shown = verdict.verdicts(findings)
        listed = verdict.with_unasked(findings, shown)
    tables.write_table(outputs["verdicts"], (answer.row() for answer in listed), answers.COLUMNS)
    page = rendered_page(
        "report.html",
        _users_text(findings),
        findings=findings,
        table=findings.records,
        verdicts={answer.question: answer for answer in shown},
        catalogue=catalogue,
        confirming=confirming,
        differences=differences,
        dynamics=dynamics,
        evidence=evidence,
        exclusions=exclusions,
        one_group=one_group,
        opening=opening,
        prediction_text=prediction_text,
        quality=quality,
        reliability=reliability,
        terms=terms,
        folded=folded,
        picture_of=explorer.picture_of,
        figures=figures,
        drawings={name: embedded(content) for name, content in drawings.items()},
        data=packed_data(explorer.page_data(findings, of_scans.scans)),
        subjects=findings.cohort_record["subjects"],
        wording=wording_of(findings),
        methods=methods(findings),
        record=record,
        settings=yaml.safe_dump(
            record["settings"], sort_keys=False, default_flow_style=None, allow_unicode=True
        ),
    )
    write_text(outputs["page"], page)
