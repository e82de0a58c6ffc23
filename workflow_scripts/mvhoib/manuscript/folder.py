"""Writing the folder `manuscript`."""

from collections.abc import Mapping
from pathlib import Path

from mvhoib.base.files import atomic, write_text
from mvhoib.base.tables import write_frame
from mvhoib.manuscript import latex, markdown
from mvhoib.manuscript.participants import participants_table
from mvhoib.manuscript.supplement import write_supplement
from mvhoib.report import style
from mvhoib.report.figures import all_figures
from mvhoib.report.findings import Findings
from mvhoib.report.methods import methods
from mvhoib.report.quality import Quality


def _write_figures(findings: Findings, folder: Path) -> None:
    with style.styled():
        figures = all_figures(findings, Quality.of(findings))
        for name, drawn in figures.items():
            for form in ("svg", "pdf", "png"):
                with atomic(folder / f"{name}.{form}") as scratch:
                    scratch.write_bytes(style.rendered(drawn.figure, form))
    write_text(folder / "legends.md", markdown.legends_page(figures))


def write_manuscript(findings: Findings, outputs: Mapping[str, str]) -> None:
    text, participants = methods(findings), participants_table(findings)
    write_frame(outputs["participants"], participants)
    write_text(outputs["markdown"], markdown.methods_page(text, participants))
    write_text(outputs["latex"], latex.methods_document(text, participants))
    write_text(outputs["references"], latex.bibliography(text.references))
    write_supplement(outputs["supplement"], findings, participants)
    _write_figures(findings, Path(outputs["figures"]))
