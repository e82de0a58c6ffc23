"""A paper's methods section, written from the settings that were used."""

from dataclasses import dataclass

from mvhoib.report import data_methods, inference_methods, model_methods
from mvhoib.report.findings import Findings
from mvhoib.report.phrases import joined
from mvhoib.report.references import Reference, cited_in


@dataclass(frozen=True)
class Methods:
    """The `paragraphs` by their headings, as plain text, and the works that they cite."""

    paragraphs: dict[str, str]
    references: list[Reference]


def methods(findings: Findings) -> Methods:
    sections = {
        "Participants": data_methods.participants(findings),
        "Regions and time series": data_methods.scans(findings),
    }
    if findings.describes:
        sections["Redundancy and synergy"] = inference_methods.description(findings)
    if findings.tested:
        sections["Connectivity and O-information"] = inference_methods.measures(findings)
        sections["Tests of single connections and tuples"] = inference_methods.single_tests(
            findings
        )
    sections |= {
        "Tests at coarser scales": inference_methods.pooled_tests(findings),
        "Confirmation": inference_methods.confirmation(findings),
        "Reliability": inference_methods.reliability(findings),
        "Synergy and redundancy over time": inference_methods.over_time(findings),
    }
    if findings.trained and findings.explained:
        sections["Predictive model"] = model_methods.model(findings)
        sections["Explanation of the model"] = model_methods.explanation(findings)
    if findings.trained:
        sections["Cross-validation"] = model_methods.validation(findings)
        sections["Comparison of models"] = model_methods.comparisons(findings)
    sections["Software"] = data_methods.software(findings)
    paragraphs = {heading: joined(*text) for heading, text in sections.items() if text}
    return Methods(paragraphs, cited_in(" ".join(paragraphs.values())))
