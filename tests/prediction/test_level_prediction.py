"""Predicting three or more levels, from the splits to the report."""

import numpy as np
import pandas as pd
import pytest
from sklearn import metrics as reference
from targets import find_all, findings_of

from mvhoib.cli import main
from mvhoib.evaluation import metrics, multiclass
from mvhoib.jobs.runner import run_here
from mvhoib.report.verdict import verdicts
from mvhoib.settings.split_key import SplitKey, for_each_level
from mvhoib.workflow.plan import Plan
from studies import Study, slow, table

LEVELS = ["rest", "task", "sleep"]  # in no alphabetical order
COUPLED = {"rest": (0, 1), "task": (2, 3), "sleep": (4, 5)}


def write_levels(folder, design, coupling=0.8, seed=0):
    """Each level couples two regions of its own. Where paired, two people lack a condition."""
    generator = np.random.default_rng(seed)
    rows = []
    for number in range(36):
        label = LEVELS[number % 3]
        scan = generator.standard_normal((80, 8))
        first, second = COUPLED[label]
        scan[:, first] += coupling * scan[:, second]
        np.save(folder / f"{number}.npy", scan)
        rows.append((f"p{number // 3 if design == 'paired' else number}", label, f"{number}.npy"))
    sheet = pd.DataFrame(rows, columns=["subject", "label", "path"])
    sheet.drop([0, 4]).to_csv(folder / "sheet.csv", index=False)
    return {
        "samples": str(folder / "sheet.csv"),
        "results": str(folder / "out"),
        "design": design,
        "levels": LEVELS,
        "folds": {"count": 3, "inner": 2},
        "network": {"tuples": 8},
        "training": {"epochs": 2},
        "explanation": {"top": 3},
        "effects": {"permutations": 200},
    }


def predictions(rng, levels, signal):
    probabilities = multiclass.normalised(
        rng.random((len(levels), levels.max() + 1)) + signal * np.eye(levels.max() + 1)[levels]
    )
    rows = np.arange(len(levels))
    held_out = pd.DataFrame(probabilities).add_prefix(multiclass.PREFIX)
    return held_out.assign(level=levels, fold=1, family=rows, subject=rows, site=rows % 3)


def test_metrics_are_scikit_learns(rng):
    levels = rng.choice(4, 90, p=[0.4, 0.3, 0.2, 0.1])
    held_out = predictions(rng, levels, 0.3)
    probabilities = multiclass.probabilities_of(held_out)
    predicted = probabilities.argmax(1)
    summary = multiclass.summarise(held_out, balance=False)
    expected = {
        "accuracy": reference.accuracy_score(levels, predicted),
        "balanced_accuracy": reference.balanced_accuracy_score(levels, predicted),
        "auc": reference.roc_auc_score(levels, probabilities, multi_class="ovr"),
        "brier": reference.brier_score_loss(levels, probabilities),
    }
    assert {name: summary[name] for name in expected} == pytest.approx(expected)
    counts = [row["subjects"] for row in multiclass.confusion(held_out, tuple("abcd"))]
    assert counts == reference.confusion_matrix(levels, predicted).ravel().tolist()


def test_with_two_levels_the_statistics_are_those_of_two_labels(rng):
    held_out = predictions(rng, rng.choice(2, 200, p=[0.6, 0.4]), 0.15)
    binary = held_out.assign(positive=held_out["level"] == 1, probability=held_out["probability_1"])
    assert multiclass.within(held_out, "site") == pytest.approx(metrics.within_sites(binary))
    expected = metrics.summarise(binary)
    for name, value in multiclass.summarise(held_out).items():
        if name not in ("brier", "accuracy_sd"):
            assert value == pytest.approx(expected[name], abs=0.01 if "auc_" in name else 1e-9)


def test_the_test_within_people_keeps_its_level(rng):
    levels = np.tile(np.arange(3), 15)
    people = np.arange(45) // 3
    tables = (predictions(rng, levels, 0).assign(subject=people, family=people) for _ in range(150))
    p = np.array([multiclass.within(table, "subject")[1] for table in tables])
    assert 0.01 < np.mean(p < 0.05) < 0.1


def test_the_levels_share_their_folds(tmp_path):
    study = Study(write_levels(tmp_path, "independent"))
    whole = study.split(SplitKey(0, "fold", 2))
    splits = list(map(study.split, for_each_level([whole.key], 3)))
    assert [split.key for split in splits] == study.folds[3:6]
    assert len(splits) == 3
    for level, split in enumerate(splits):
        assert split.inner.tolist() == whole.inner.tolist()
        for side, original in ((split.training, whole.training), (split.test, whole.test)):
            assert [(p.id, p.level) for p in side] == [(p.id, p.level == level) for p in original]


@pytest.mark.parametrize(
    ("design", "model"), [("independent", "mvhoib"), *slow(("paired", "mvhoib_whole"))]
)
def test_planted_levels_are_told_apart_and_explained(tmp_path, design, model):
    findings = findings_of(
        Plan(write_levels(tmp_path, design) | {"models": [model]}),
        "effects",
        "evaluate",
        "interactions",
    )
    answers = {verdict.question: verdict for verdict in verdicts(findings)}
    assert answers["separates"].answer == "yes"
    assert "chance is 33%" in answers["separates"].detail
    held_out = findings.held_out("kfold")
    assert list(held_out.columns[6:9]) == [f"probability_{label}" for label in LEVELS]
    assert multiclass.probabilities_of(held_out).sum(1) == pytest.approx(np.ones(34))
    accuracy = (held_out["label"] == held_out["predicted"]).mean()
    assert findings.metrics(model).accuracy == pytest.approx(accuracy)
    assert accuracy > 0.8
    confusion = findings.table("confusion").query("model == @model and label == predicted")
    assert confusion["subjects"].sum() == round(34 * accuracy)
    edges = findings.table("edges").set_index("regions")
    assert set(edges.index) == {"1,2", "3,4", "5,6"}
    assert edges["mean_sleep"].idxmax() == "5,6"
    assert edges["folds"].max() == 3
    assert edges["F"].min() > 20
    faithfulness = findings.table("faithfulness")
    assert faithfulness["auc_top"].iloc[0] == pytest.approx(findings.metrics(model).auc, abs=0.005)
    assert faithfulness["auc_top"].iloc[-1] < faithfulness["auc_random"].iloc[-1]


@pytest.mark.slow
def test_null_levels_are_at_chance(tmp_path):
    findings = find_all(Plan(write_levels(tmp_path, "paired", coupling=0)))
    assert "yes" not in {verdict.answer for verdict in verdicts(findings)}
    lead = findings.metrics("mvhoib")
    assert lead.balanced_accuracy_low < 1 / 3 < lead.balanced_accuracy_high


def test_the_final_model_predicts_every_level(tmp_path):
    config = write_levels(tmp_path, "paired") | {"models": ["mvhoib_pairs_triplets"]}
    final = run_here(config, "final_model")[-1].outputs["model"]
    (tmp_path / "new").mkdir()
    samples = write_levels(tmp_path / "new", "paired", seed=1)["samples"]
    assert main(["predict", final, samples, str(tmp_path / "predicted")]) == 0
    predicted = table(tmp_path / "predicted/predictions.tsv")
    assert multiclass.probabilities_of(predicted).sum(1) == pytest.approx(np.ones(34))
    accuracy = (predicted["label"] == predicted["predicted"]).mean()
    assert table(tmp_path / "predicted/metrics.tsv")["accuracy"][0] == pytest.approx(accuracy)
    assert accuracy > 0.8
