"""The target `manuscript`, for a study whose names would break a careless export."""

import json
import re
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from markdown_it import MarkdownIt
from scipy import stats
from targets import build_cohort

from manuscripts import compared_sheets, compiled, needs_latex, rows_of
from mvhoib.jobs.runner import run_here
from mvhoib.manuscript import latex, markdown
from mvhoib.manuscript.participants import participants_table
from mvhoib.report.findings import Findings
from mvhoib.report.methods import Methods, methods
from mvhoib.report.references import cited_in
from mvhoib.workflow.plan import Plan
from pages import text_of
from studies import ROOT, table, write_cohort
from written import save, sheet, smooth

pytestmark = pytest.mark.xdist_group("manuscript")
LABEL = r"A&B_50% \input{x}"
NAMES = ["=SUM(A:B)", "+left", "#NAME?", "<i>x</i>", "a_b $c$ ~d^", "β-区 [é]", "*e* | `f`", "0070"]
NUMBER = r"(?<![\w.])\d+(?:[.,]\d+)*"


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    """A filter leaves three people out, one scan is too short, and one age is missing."""
    folder = tmp_path_factory.mktemp("manuscript")
    config = write_cohort(folder, 36, frames=100)
    people, generator = table(config["samples"]), np.random.default_rng(0)
    people = people.assign(
        label=people["label"].replace("ASD", LABEL),
        sex=generator.choice(["F", "M"], 36),
        fd=np.r_[0.5, 0.6, 0.7, generator.uniform(0.05, 0.2, 33)].round(3),
        age=people["age"].mask(people.index == 5),
    )
    save(config["samples"], people)
    np.save(folder / "010.npy", np.load(folder / "010.npy")[:30])
    save(folder / "atlas.tsv", {"index": range(1, 9), "name": NAMES, "network": list("XXXXYYYY")})
    config |= {
        "positive_label": LABEL,
        "atlas": {"labels": str(folder / "atlas.tsv")},
        "sheet": {"columns": {"motion": "fd"}, "filters": ["fd < 0.3"]},
        "folds": {"count": 2, "inner": 2},
        "network": {"tuples": 16},
        "training": {"epochs": 1},
    }
    run_here(config, "manuscript")
    return config, Path(config["results"]), people.drop(index=[0, 1, 2, 10])


def paragraphs_of(results):
    rendered = MarkdownIt().enable("table").render((results / "manuscript/methods.md").read_text())
    found = re.findall(r"<h2>(.*?)</h2>\n<p>(.*?)</p>", rendered)
    return {heading: text_of(paragraph) for heading, paragraph in found}


def test_the_participants_table_equals_the_sheet(study):
    _, results, people = study
    header, *body = rows_of(results / "manuscript/participants.tsv")
    assert header == ["characteristic", LABEL, "control", "all", "test", "p"]
    rows = {name: cells for name, *cells in body}
    measured = table(results / "subjects.tsv").query("status == 'included'")
    people = people.merge(measured[["subject", "frames", "smoothness", "spikiness"]])
    groups = [people[people["label"] == label] for label in header[1:3]]
    assert rows.pop("Participants, n")[:3] == ["15", "17", "32"]
    means = {"Age": "age", "Head motion in mm": "fd", "Frames per scan": "frames"}
    for title, name in (
        means | {"Temporal smoothness": "smoothness", "Spikiness": "spikiness"}
    ).items():
        *cells, test, p = rows.pop(f"{title}, mean (SD)")
        for cell, group in zip(cells, [*groups, people], strict=True):
            form = f".{len(cell.split()[0].split('.')[1])}f"
            assert cell.lstrip("'") == f"{group[name].mean():{form}} ({group[name].std():{form}})"
        if name != "frames":
            welch = stats.ttest_ind(*(group[name].dropna() for group in groups), equal_var=False)
            assert (test, float(p)) == ("Welch's t-test", pytest.approx(welch.pvalue, abs=0.005))
    counted = {f"Sex: {sex}": people["sex"] == sex for sex in "FM"}
    counted |= {f"Site: {site}": people["site"] == site for site in "AB"}
    fisher = stats.fisher_exact(pd.crosstab(people["sex"], people["label"])).pvalue
    assert float(rows["Sex: F, n (%)"][4]) == pytest.approx(fisher, abs=0.005)
    for title, marked in (counted | {"Age missing": people["age"].isna()}).items():
        own = [marked[group.index] for group in (*groups, people)]
        assert rows.pop(f"{title}, n (%)")[:3] == [f"{m.sum()} ({m.mean():.1%})" for m in own]
    assert rows == {}


def test_every_number_of_the_methods_is_that_of_a_table_or_a_setting(study):
    results = study[1]
    record = json.loads((results / "provenance.json").read_text())
    settings, versions = record["settings"], record["versions"]
    tests = json.loads((results / "work/inference.json").read_text())
    subjects, training = table(results / "subjects.tsv"), settings["training"]
    used = subjects[subjects["status"] == "included"]
    draws = f"{settings['effects']['permutations']:,}"
    sigma, least = settings["information"]["sigma"], settings["qc"]["min_frames"]
    libraries = [
        "mvhoib",
        "snakemake",
        "python",
        "numpy",
        "scipy",
        "scikit-learn",
        "torch",
        "nilearn",
    ]
    expected = {
        "Participants": [
            *(len(used), *used["label"].value_counts()[[LABEL, "control"]], used["site"].nunique()),
            *(least, round(100 - 100 * settings["qc"]["max_dead_share"]), len(subjects), len(used)),
            *(subjects["reason"].str.startswith("filtered").sum(), 0.3),
            *(subjects["reason"].str.startswith("too short").sum(), least),
        ],
        "Regions and time series": [
            *(int(used["frames"].max()), len(table(results / "regions.tsv")), NAMES[-1]),
            len(table(results / "networks.tsv")) - 1,
        ],
        "Connectivity and O-information": [],
        "Tests of single connections and tuples": [
            *(round(100 - 100 * tests["share_left"]), 5, draws, 1, 0.002, 5)
        ],
        "Tests at coarser scales": [draws, 0.001],
        "Confirmation": [draws],
        "Reliability": [table(results / "reliability.tsv")["scans"][0]],
        "Predictive model": [
            *(
                2,
                sigma,
                round(100 * settings["network"]["edge_share"]),
                settings["network"]["tuples"],
            ),
            *(training[name] for name in ("learning_rate", "batch_size", "epochs")),
            *(*training["betas"], training["sigma"]),
        ],
        "Explanation of the model": [],
        "Cross-validation": [table(results / "predictions.tsv")["fold"].nunique(), 2],
        "Comparison of models": [],
        "Software": [*(versions[name].split("+")[0] for name in libraries), settings["seed"]],
    }
    paragraphs = paragraphs_of(results)
    for reference in cited_in(" ".join(paragraphs.values())):
        paragraphs = {
            name: text.replace(reference.citation, "") for name, text in paragraphs.items()
        }
    found = {heading: re.findall(NUMBER, text) for heading, text in paragraphs.items()}
    assert found == {heading: list(map(str, numbers)) for heading, numbers in expected.items()}


def test_the_latex_has_the_numbers_of_the_markdown(study):
    tex, page = ((study[1] / f"manuscript/methods.{end}").read_text() for end in ("tex", "md"))
    page = page.split("# References")[0].replace("Table 1", "")
    for reference in cited_in(page):
        page = page.replace(reference.citation, "")
    assert re.findall(NUMBER, tex.split(r"\begin{document}")[1]) == re.findall(NUMBER, page)
    for row in rows_of(study[1] / "manuscript/participants.tsv")[1:]:
        assert f"| {' | '.join(cell.lstrip(chr(39)) for cell in row[1:])} |" in page


def test_the_methods_name_the_atlas_the_regions_and_the_exclusions(study):
    paragraphs = paragraphs_of(study[1])
    assert LABEL in paragraphs["Participants"]
    assert paragraphs["Participants"].endswith(
        "We excluded 3 because their head motion (fd) was not below 0.3 and 1 because the scan had "
        "fewer than 50 frames."
    )
    for words in ("the atlas in the file atlas.tsv", "2 networks: X and Y", *NAMES):
        assert words in paragraphs["Regions and time series"]


@needs_latex
def test_the_methods_compile_with_their_references(study, tmp_path):
    listed = compiled(study[1], tmp_path)
    assert "Rosas" in listed and r"M{\"o}lder" in listed


@needs_latex
def test_every_reference_and_every_sign_compiles(tmp_path):
    every = cited_in((ROOT / "workflow_scripts/mvhoib/report/references.yaml").read_text())
    assert len({reference.key for reference in every}) == len(every) > 30
    signs = "".join(map(chr, [*range(1, 0x250), *range(0x391, 0x3CA), 0x416, 0x2013, 0x1F9E0]))
    text = Methods({"Participants": " ".join([signs, *(r.citation for r in every)])}, every)
    people = pd.DataFrame({"[a]": ["[b]", "*c"], "d & e": [r"\\", "%"]})
    (folder := tmp_path / "manuscript").mkdir()
    (folder / "methods.tex").write_text(latex.methods_document(text, people), encoding="utf-8")
    (folder / "references.bib").write_text(latex.bibliography(every), encoding="ascii")
    compiled(tmp_path, tmp_path)


def test_any_text_stays_text_in_markdown(rng):
    for _ in range(300):
        text = "x " + "".join(rng.choice(list("ab1 _*`[]()<>&;#!|\\/~"), 12)) + " x"
        rendered = MarkdownIt().render(markdown.escaped(text))
        assert rendered.count("<") == 2 and text_of(rendered) == " ".join(text.split())


def test_the_supplement_equals_the_tables_and_its_text_stays_text(study):
    results = study[1]
    assert {"metrics.tsv", "all_pairs.tsv", "verdicts.tsv"} < compared_sheets(results)
    workbook = openpyxl.load_workbook(results / "manuscript/supplement.xlsx")
    assert [(c.value, c.data_type) for c in workbook["regions"]["B"][1:]] == [
        (n, "s") for n in NAMES
    ]
    assert [count for _, count in workbook["exclusions"].values] == ["count", 3, 1]
    assert not any("subject" in next(sheet.values) for sheet in workbook)


def test_every_compared_model_has_its_metrics_and_predictions(study):
    compared = table(study[1] / "comparisons.tsv")
    metrics = table(study[1] / "metrics.tsv").set_index("model")["balanced_accuracy"]
    assert metrics.index.tolist() == ["mvhoib", "tangent", "mvhoib_pairs"]
    assert {*compared["model"], *compared["against"]} == set(metrics.index)
    predictions = table(study[1] / "predictions.tsv").eval("right = label == predicted")
    by_label = predictions.groupby(["model", "label"])["right"].mean()
    assert by_label.groupby("model").mean()[metrics.index].tolist() == pytest.approx(list(metrics))


def test_every_figure_has_three_formats_and_a_legend(study):
    results = study[1]
    folder, legends = results / "manuscript/figures", results / "manuscript/figures/legends.md"
    names = re.findall(r"\]\((\w+)\.png\)\n\n\*\*Figure \d+\. .+\*\* \w", legends.read_text())
    assert sorted(names) == sorted(path.stem for path in results.glob("figures/*.svg"))
    for name in names:
        assert (folder / f"{name}.svg").read_bytes() == (
            results / f"figures/{name}.svg"
        ).read_bytes()
        assert (folder / f"{name}.pdf").read_bytes().startswith(b"%PDF")
        assert (folder / f"{name}.png").read_bytes().startswith(b"\x89PNG")


def test_the_report_counts_who_was_filtered_out_and_names_who_failed(study):
    section = (study[1] / "report.html").read_text().split('<section id="subjects">')[1]
    assert "subjects/010/" in section and "too short: 30 frames" in section
    assert ">001<" not in section and "We excluded 3 because" in text_of(section)


def test_an_edit_of_the_study_moves_its_manuscript_aside_and_spares_the_users_files(study):
    config, results, _ = study
    assert run_here(config, "manuscript", dry=True) == []
    (results / "manuscript/my draft.md").write_text("mine")
    run_here(config | {"effects": {"adjust": []}}, "effects")
    assert [path.name for path in (results / "manuscript").iterdir()] == ["my draft.md"]
    assert (results / "superseded/1/manuscript/methods.md").exists()


def findings_for(rng, count, config, regions=5, **columns):
    for number in range(count):
        np.save(f"{number}.npy", smooth(rng, 60, regions))
    base = sheet(count, path=[f"{number}.npy" for number in range(count)], **columns)
    plan = Plan({key: value for key, value in (base | config).items() if value is not None})
    build_cohort(plan)
    return Findings(Path("results"), set(), [], plan.settings, ["series"])


def test_a_person_with_several_visits_counts_once_at_their_first_age(rng):
    people = {"subject": np.repeat([f"p{n}" for n in range(12)], 2), "visit": [2, 1] * 12}
    people |= {"label": np.repeat(["all", "p"] * 6, 2), "age": [31, 30, 41, 40] * 6}
    config = {"design": "mixed", "within": "visit", "positive_label": "p"}
    rows = participants_table(findings_for(rng, 24, config, **people)).set_index("characteristic")
    assert rows.columns.tolist() == ["p (group)", "all (group)", "all", "test", "p"]
    assert rows.iloc[:3, :3].to_numpy().tolist() == [
        ["6", "6", "12"],
        ["12", "12", "24"],
        ["40.0 (0.0)", "30.0 (0.0)", "35.0 (5.2)"],
    ]


def test_conditions_are_compared_within_people(rng):
    motion = rng.uniform(0.1, 0.2, (10, 2)).round(3)
    people = {"subject": np.repeat([f"p{n}" for n in range(10)], 2), "motion": motion.ravel()}
    rows = participants_table(findings_for(rng, 20, {"design": "paired"}, **people))
    test, p = rows.set_index("characteristic").loc["Head motion in mm, mean (SD)", ["test", "p"]]
    expected = stats.ttest_rel(*motion.T).pvalue
    assert (test, float(p)) == ("Paired t-test", pytest.approx(expected, abs=0.005))


def test_a_continuous_outcome_has_one_column_and_a_part_of_an_atlas_is_named(rng):
    config = {"target": "score", "positive_label": None, "atlas": {"name": "aal"}}
    config |= {"regions": {"keep": ["1-4", "9", "11-12"]}}
    findings = findings_for(rng, 12, config, 116, score=np.arange(12), label=[""] * 12)
    assert participants_table(findings).iloc[1].tolist() == ["Score, mean (SD)", "5.5 (3.6)"]
    text = methods(findings).paragraphs["Regions and time series"]
    assert "7 regions of the AAL atlas (Tzourio-Mazoyer et al. 2002)" in text
    assert "the numbers 1 to 4, 9 and 11 to 12" in text and "Precentral_L" in text
