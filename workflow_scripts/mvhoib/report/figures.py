"""All figures of a study, for its report and for its manuscript."""

from mvhoib.report import dynamics, network_charts, one_group_figures
from mvhoib.report.difference_figures import difference_figures, of_term
from mvhoib.report.findings import Findings
from mvhoib.report.prediction_figures import prediction_figures
from mvhoib.report.quality import Quality, quality_figures
from mvhoib.report.style import Drawn


def all_figures(findings: Findings, quality: Quality) -> dict[str, Drawn]:
    """Draw every figure that this run has results for, under the name of its file."""
    figures = one_group_figures.figures(findings) if findings.describes else {}
    if findings.tested:
        figures |= difference_figures(findings)
        figures["regional"] = of_term(findings, network_charts.regional(findings))
    if len(findings.table(findings.networks_table)):
        figures["networks"] = of_term(findings, network_charts.networks(findings))
    figures |= dynamics.figures(findings)
    if findings.trained:
        figures |= prediction_figures(findings)
    return figures | quality_figures(quality)
