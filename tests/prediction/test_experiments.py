"""The whole protocol on a small cohort with HTML in its labels; its report; and predict."""

import json
import shutil

import nibabel
import numpy as np
import pandas as pd
import pytest

from manuscripts import compared_sheets, compiled, needs_latex
from mvhoib.cli import main
from mvhoib.inputs.regions import Regions
from mvhoib.jobs.runner import run_here
from pages import browsing, chromium, needs_chromium
from studies import QUICK, page_in, table, write_cohort, write_design

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("experiments")]
LABEL, NAME = "<img src=x onerror=alert(1)>$\\b$", "<script>alert(2)</script>"


def relabel(sheet):
    sheet.write_text(sheet.read_text().replace("ASD", LABEL).replace("\tA\t", "\t<b>A&\t"))


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    folder = tmp_path_factory.mktemp("protocol")
    config = write_cohort(folder, 60, frames=120, patients=3) | QUICK
    relabel(folder / "cohort.tsv")
    atlas = pd.DataFrame(Regions.aal().coordinates[::15], columns=list("xyz"))
    atlas.assign(index=range(1, 9), name=[NAME, *"bcdefgh"])[["index", "name", *"xyz"]].to_csv(
        folder / "atlas.csv", index=False
    )
    config |= {
        "positive_label": LABEL,
        "atlas": {"labels": str(folder / "atlas.csv")},
        "experiments": [
            "loso",
            "repeated",
            "ablation",
            "estimators",
            "sweep",
            "permutation",
            "final_model",
        ],
        "protocol": {
            "repeats": 2,
            "permutations": 3,
            "betas": [0, 10],
            "sigmas": [1, "median"],
            "sigma_views": 2,
        },
    }
    run_here(config)
    (folder / "config.json").write_text(json.dumps(config))
    return folder / "out"


def test_tables(out):
    predictions = table(out / "predictions.tsv").query("scheme == 'loso'")
    assert set(zip(predictions["model"], predictions["fold"])) == {
        (m, s) for m in ("mvhoib", "tangent") for s in ("<b>A&", "B")
    }
    repeated = table(out / "experiments/repeated.tsv").query("model == 'mvhoib'")
    assert repeated["seed"].tolist() == ["0", "1", "mean"]
    assert repeated["auc"].iloc[2] == pytest.approx(repeated["auc"][:2].mean())
    ablation = table(out / "experiments/ablation.tsv").set_index("model")
    assert len(ablation) == 7
    assert (
        ablation["auc"]["mvhoib"] == table(out / "metrics.tsv")["auc"][0] == repeated["auc"].iloc[0]
    )
    assert table(out / "experiments/estimators.tsv")["estimator"].tolist() == ["gaussian", "renyi"]
    sweep = table(out / "experiments/sweep.tsv")
    assert sweep["swept"].value_counts().to_dict() == {"betas": 8, "sigma": 2}
    assert sweep["inner_loss"].nunique() > 2
    permutation = table(out / "experiments/permutation.tsv")
    assert permutation["p"].tolist() == [0.25, 0.25]
    assert permutation["null_mean"].between(0.35, 0.65).all()
    relevance = nibabel.load(out / "relevance.nii.gz").get_fdata()
    assert relevance.max() == pytest.approx(table(out / "relevance.tsv")["relevance"].max())


@needs_chromium
def test_the_report_in_a_browser_with_no_network(out, tmp_path):
    alone = shutil.copy(out / "report.html", tmp_path / "alone.html")
    with chromium() as browser, browsing(browser, alone) as page:
        page.wait_for_selector("#scan-charts .point")
        widths = page.eval_on_selector_all(
            "img", "images => images.map(image => image.naturalWidth)"
        )
        links = page.eval_on_selector_all(
            "a", "links => links.map(link => decodeURIComponent(link.getAttribute('href')))"
        )
        text, heading = page.inner_text("body"), page.inner_text("h1")
        assert page.locator("main script, header script, b").count() == 0
    assert len(widths) == len(list(out.glob("figures/*.svg"))) == 18
    assert min(widths) > 0
    assert heading == f"{LABEL} versus control"
    assert NAME in text
    assert [link for link in links if link[0] != "#" and not (out / link).exists()] == []


@needs_latex
def test_the_manuscript_of_every_experiment(out, tmp_path):
    run_here(json.loads((out.parent / "config.json").read_text()), "manuscript")
    assert {"experiments/ablation.tsv", "experiments/sweep.tsv"} < compared_sheets(out)
    assert "Selvaraju" in compiled(out, tmp_path)


def test_predict(out, tmp_path, capsys):
    write_cohort(tmp_path, 30, frames=120, seed=9)
    relabel(tmp_path / "cohort.tsv")
    shutil.copy(out.parent / "000.npy", tmp_path / "000.npy")
    np.save(tmp_path / "001.npy", np.ones((60, 9)))
    arguments = [
        "predict",
        str(out / "model.safetensors"),
        str(tmp_path / "cohort.tsv"),
        str(tmp_path / "new"),
    ]
    assert main(arguments) == 0
    assert "research tool" in capsys.readouterr().out
    labelled = table(tmp_path / "new/predictions.tsv")
    assert labelled["in_training"].tolist() == [True] + [False] * 28
    assert "9 regions, not 8" in table(tmp_path / "new/subjects.tsv")["reason"][1]
    assert table(tmp_path / "new/metrics.tsv").eval("auc > 0.9 and subjects == 28").all()

    table(tmp_path / "cohort.tsv")[["subject", "path"]][-1:].to_csv(
        tmp_path / "cohort.tsv", index=False
    )
    assert main(arguments) == 0
    assert table(tmp_path / "new/predictions.tsv")["probability"][0] == pytest.approx(
        labelled["probability"][28], abs=1e-5
    )
    for setting, message in (
        ("estimator=renyi", "was trained on tensors"),
        ("atlas={name: aal}", "another atlas"),
    ):
        assert main([*arguments, "--config", setting]) == 1
        assert message in capsys.readouterr().err


@pytest.mark.parametrize("models", [["mvhoib_paper", "screened"], ["screened"]])
def test_the_papers_model_and_the_screened_baseline_reach_the_report(tmp_path, models):
    run_here(write_cohort(tmp_path) | QUICK | {"models": models})
    assert table(tmp_path / "out/metrics.tsv")["model"].tolist() == [*models, "tangent"]
    assert "a ridge regression on the triplets" in page_in(tmp_path / "out")


@pytest.mark.parametrize(
    ("form", "words"),
    [("paired", "shuffled within participants"), ("continuous", "Connectivity and score")],
)
def test_the_other_designs_reach_the_report(tmp_path, form, words):
    protocol = {"permutations": 2, "repeats": 1, "betas": [0.01], "sigmas": [5]}
    config = write_design(tmp_path, form, 12 if form == "paired" else 24) | QUICK
    experiments = ["permutation", "repeated", "sweep", "final_model"]
    run_here(config | {"protocol": protocol, "experiments": experiments})
    assert words in page_in(tmp_path / "out")
    score = "balanced_accuracy" if form == "paired" else "r"
    for name in ("permutation", "repeated", "sweep_chosen"):
        assert table(tmp_path / f"out/experiments/{name}.tsv")[score].notna().all()
    assert (
        main(
            [
                "predict",
                str(tmp_path / "out/model.safetensors"),
                config["samples"],
                str(tmp_path / "new"),
            ]
        )
        == 0
    )
    assert table(tmp_path / "new/predictions.tsv")["in_training"].tolist() == [True] * 24
