"""Fits are kept one by one, however they are cut into jobs."""

from itertools import product

import pytest

from mvhoib.base.files import read_json, write_json
from mvhoib.jobs import fitting, passes, searches
from mvhoib.jobs.experiments import tabulate_permutations
from mvhoib.jobs.in_process import whole_pass
from mvhoib.jobs.task_cache import read_receipts
from mvhoib.settings.plain import plain, typed
from mvhoib.settings.reading import merged
from mvhoib.settings.stages import ModelSettings
from mvhoib.training import trainer
from mvhoib.workflow.searches import SWEEP_STEPS
from studies import QUICK, Study, table, write_cohort

PROTOCOL = {"permutations": 2, "betas": [0, 10], "sigmas": [1, "median"]}


@pytest.fixture
def study(tmp_path):
    study = Study(write_cohort(tmp_path) | QUICK, protocol=PROTOCOL)
    plan, study.path = study.plan, str(study.results / "work/cohort.json")
    study.lists = plan.passes.shortlists("folds", "mvhoib", "gaussian")
    for order, path in zip((3, 4), study.lists):
        passes.merge_shortlists(
            [whole_pass(plan, study.path, "gaussian", order)], path, plan.splits.folds()
        )
    study.settings, study.receipt = (
        plan.analysis.model_settings("gaussian"),
        str(tmp_path / "receipt.json"),
    )
    return study


@pytest.fixture
def trained(monkeypatch):
    """A mark for each network that is trained."""
    marks, train = [], trainer.train
    monkeypatch.setattr(trainer, "train", lambda *given: marks.append(1) or train(*given))
    return marks


def test_only_missing_or_outdated_folds_are_fitted(study, trained):
    tasks = study.plan.fits.tasks("mvhoib", "gaussian", "folds")[:2]

    def fitted(tasks, **changes):
        trained.clear()
        settings = typed(ModelSettings, merged(plain(study.settings), changes))
        fitting.fit_networks(
            study.path, study.lists, [], study.receipt, "mvhoib", tasks, "cpu", settings
        )
        return len(trained) // 4  # two inner parts, of the model and of its twin

    assert [fitted(tasks[:1]), fitted(tasks), fitted(tasks)] == [1, 1, 0]
    before = read_json(study.receipt)
    (study.results / tasks[1].file).with_name("model.safetensors").unlink()
    assert (fitted(tasks), read_json(study.receipt)) == (1, before)
    assert fitted(tasks, training={"epochs": 2}) == 2
    Study(study.config, qc={"min_frames": 10}, sheet={"filters": ["subject != 003"]})
    assert fitted(tasks[:1], training={"epochs": 2}) == 1


def test_the_sweep_in_pieces_chooses_as_one_loop_would(study, trained):
    def swept(most):
        receipts = []
        for step in SWEEP_STEPS:
            earlier, shares = list(receipts), min(most, len(study.plan.sweep.tasks(step)))
            for share in range(1, shares + 1):
                receipts.append(f"{study.receipt}-{step}{share}")
                own = (
                    step,
                    study.plan.sweep.tasks(step, share, shares),
                    "mvhoib",
                    "cpu",
                    study.settings,
                )
                searches.sweep(study.path, study.lists, [], earlier, receipts[-1], *own, 3)
        return read_receipts(receipts)

    records = swept(3)
    trained.clear()
    assert (swept(1), trained) == (records, [])

    def loss(fitted):
        return fitted.stacking.validation.loss

    split = study.split("seed0-fold2")
    grid = [study.fit("mvhoib", split, training={"betas": b}) for b in product([0, 10], repeat=3)]
    betas = (best := min(grid, key=loss)).settings.training.betas
    rivals = [
        study.fit("mvhoib", split, training={"betas": betas, "sigma": s}) for s in (1, "median")
    ]
    assert records[-1]["probability"] == min([best, *rivals], key=loss).predict(split.test).tolist()


def test_a_permutation_is_the_same_in_pieces(study, trained):
    models, tasks = (
        {"mvhoib": study.settings, "tangent": study.settings},
        study.plan.permutations.tasks(),
    )
    for own in (tasks[1:3], tasks):
        trained.clear()
        searches.permute(study.path, [], study.receipt, own, "cpu", 0, models)
        assert len(trained) == 4
    folds = [r["models"][0] for r in read_receipts([study.receipt]) if r["permutation"] == 1]
    whole = study.held_out("mvhoib", study.cohort.shuffled(0, 1))["probability"].tolist()
    assert [p for fold in folds for p in fold["probability"]] == whole


def test_a_permutation_is_scored_against_its_own_labels(study, tmp_path):
    def perfect(cohort):
        people = cohort.participants
        guesses = {"subjects": [p.id for p in people], "probability": [p.level for p in people]}
        return {"model": "tangent", "estimator": "pairwise", "split": "seed0-fold1"} | guesses

    permuted = [
        {"permutation": n, "models": [perfect(study.cohort.shuffled(3, n))]} for n in (1, 2)
    ]
    write_json(real := tmp_path / "real.json", {"records": [perfect(study.cohort)]})
    write_json(null := tmp_path / "null.json", {"records": permuted})
    tabulate_permutations(study.path, [real], [null], tmp_path / "p.tsv", 3)
    assert table(tmp_path / "p.tsv")[["null_mean", "p"]].iloc[0].tolist() == [1, 1]
