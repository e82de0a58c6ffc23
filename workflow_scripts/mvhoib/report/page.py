"""The job that writes report.html, with its figures beside it."""

import base64
from collections import Counter
from pathlib import Path
from typing import Any
from urllib.parse import quote

import jinja2
import numpy as np
import pandas as pd
import yaml
from matplotlib.figure import Figure

from mvhoib import tables
from mvhoib.files import atomic, read_json, write_json, write_text
from mvhoib.information.packing import NAMES
from mvhoib.models.registry import BASELINE, SCREENED
from mvhoib.report import charts, network_charts, style, verdict
from mvhoib.report.designs import design_of
from mvhoib.report.findings import Findings
from mvhoib.report.folding import folded
from mvhoib.report.methods import methods
from mvhoib.report.outcome_charts import CHARTS
from mvhoib.report.phrases import p_value
from mvhoib.report.provenance import provenance
from mvhoib.series.qc import kind_of
from mvhoib.settings.sections import Settings

_DRAWN = 5  # interactions of each order in the figures
RELEVANCE_IMAGE = "relevance.nii.gz"
_BESIDE = {  # the further tables of an experiment
    "sweep.tsv": ("sweep_chosen.tsv",),
    "networks.tsv": ("networks_scans.tsv", "networks_search.tsv"),
}


def _explanation_figures(found: Findings) -> dict[str, Figure]:
    table, relevance = found.table("interactions"), found.table("relevance")
    values = np.array(read_json(found.results / "work" / "distributions.json"))
    cohort, figures = found.cohort, {"relevance": charts.relevance(relevance)}
    table = table.sort_values("explained_by", key=pd.notna, kind="stable")  # unexplained first
    best = {NAMES[order]: rows.head(_DRAWN) for order, rows in table.groupby("order")}
    for name, rows in best.items():
        figures[name] = CHARTS[cohort.outcome.name].distributions(found, rows, values[rows.index])
    if cohort.regions.coordinates:
        from mvhoib.report import brain

        figures |= {
            f"{name}_brain": brain.interactions(rows, cohort.regions) for name, rows in best.items()
        }
        stored = read_json(found.results / "work" / "atlas.json")["image"]
        atlas = found.results / "work" / stored["labels"] if "labels" in (stored or ()) else None
        image = brain.relevance_image(relevance["relevance"].to_numpy(), cohort.regions, atlas)
        with atomic(found.results / RELEVANCE_IMAGE) as scratch:
            image.to_filename(scratch)
        figures["relevance_brain"] = brain.relevance(image)
        figures["regional"] = brain.regional(found.table("regional"), cohort.regions)
    else:
        figures["regional"] = network_charts.regional(found.table("regional"))
    return figures


def _figures(found: Findings) -> dict[str, Figure]:
    pair, design = list(dict.fromkeys([found.lead, BASELINE])), design_of(found)
    figures = {"accuracy": CHARTS[found.cohort.outcome.name].predictions(found, pair)}
    (found.results / RELEVANCE_IMAGE).unlink(missing_ok=True)
    if (metrics := found.table("metrics"))["model"].nunique() > 2:
        figures["models"] = charts.models(metrics, found.lead, design.scores)
    if found.lead not in (BASELINE, SCREENED):
        figures["training"] = charts.training(found.folds_of(found.lead), found.score_weights())
    if len(found.cohort.sites) > 1:
        figures["sites"] = charts.sites(found.table("sites"), pair, design.of_sites)
    if len(swept := found.table("experiments/sweep")):
        figures["sweep"] = charts.sweep(swept)
    if "networks" in found.settings.experiments:
        figures["networks"] = network_charts.networks(found)
    return figures | (_explanation_figures(found) if found.explained else {})


def _template() -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent / "templates"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )

    def number(value: Any, form: str, factor: float = 1) -> str:
        if pd.isna(value):
            return "\N{EN DASH}"
        return format(factor * value, form).replace("-", "\N{MINUS SIGN}")

    environment.filters |= {
        "number": number,
        "p": p_value,
        "url": lambda text: quote(text, safe=""),
    }
    return environment.get_template("report.html")


def write_report(inputs: Any, outputs: Any, settings: Settings, kinds: list[str]) -> None:
    results = Path(outputs.page).parent
    files = {Path(path) for path in inputs}
    files |= {path.with_name(own) for path in files for own in _BESIDE.get(path.name, ())}
    runs = [record for receipt in inputs.runs for record in read_json(receipt)["records"]]
    found = Findings(results, files, runs, settings, kinds)
    with style.styled():
        drawn = {name: style.svg(figure) for name, figure in _figures(found).items()}
    for name, content in drawn.items():
        with atomic(Path(outputs.figures) / f"{name}.svg") as scratch:
            scratch.write_bytes(content)
    record, subjects = provenance(found), found.stored["subjects"]
    write_json(outputs.provenance, record)
    answers = verdict.verdicts(found)
    tables.write_table(outputs.verdicts, map(vars, answers), verdict.COLUMNS)
    page = _template().render(
        found=found,
        table=lambda name: found.table(name).to_dict("records"),
        verdicts={own.question: own for own in answers if own.asked},
        effects=folded(found.effects) if found.explained else {},
        figures={name: base64.b64encode(content).decode() for name, content in drawn.items()},
        subjects=subjects,
        design=design_of(found),
        caption=CHARTS[found.cohort.outcome.name].caption,
        reasons=Counter(kind_of(row["reason"]) for row in subjects if row["reason"]).most_common(),
        methods=methods(found),
        record=record,
        settings=yaml.safe_dump(
            record["settings"], sort_keys=False, default_flow_style=None, allow_unicode=True
        ),
    )
    write_text(outputs.page, page)
