"""Studies without stored tensors, and the limits past them."""

import numpy as np
import pytest
from scipy import stats

import mvhoib
from mvhoib.cli import main
from mvhoib.information.backend import Backend
from mvhoib.information.packing import Chosen
from mvhoib.jobs.runner import run_here
from mvhoib.workflow.estimate import describe_cost
from mvhoib.workflow.plan import Plan
from studies import QUICK, Study, page_in, table, write_cohort


def test_predictions_do_not_depend_on_stored_tensors(tmp_path):
    config = write_cohort(tmp_path) | QUICK
    without = Study(config, store_tensors=False).held_out("mvhoib")
    assert not list(tmp_path.glob("out/subjects/*/gaussian"))
    stored = Study(config, store_tensors=True, results=str(tmp_path / "stored"))
    tensors = list(tmp_path.glob("stored/subjects/*/gaussian/*"))
    assert len(tensors) == 48
    for tensor in tensors:
        tensor.write_text("never read")
    assert stored.held_out("mvhoib").equals(without)


@pytest.mark.parametrize("device", [None, "cpu"])
def test_stored_and_computed_values_are_the_librarys(tmp_path, monkeypatch, device):
    monkeypatch.setattr(Backend, "on", lambda _: Backend(device))  # torch takes subjects in groups
    options = {"bias_correction": True, "shrinkage": 0.1}
    study = Study(
        write_cohort(tmp_path), estimator="copula", store_tensors=True, information=options
    )
    person = study.cohort.participants[5]
    expected = mvhoib.oinfo(np.load(tmp_path / "005.npy"), 4, "copula", **options).values
    stored = mvhoib.load(person.folder / "copula/quadruplets.safetensors")
    np.testing.assert_allclose(stored.values, expected, atol=1e-5)
    view, every = (
        person.view(4, study.plan.analysis.estimator("copula")),
        Chosen(np.arange(70), 4, 8),
    )
    np.testing.assert_allclose(view.nats(every), expected, atol=1e-6)
    np.testing.assert_allclose(view.standardised(every), stats.zscore(expected), atol=1e-4)


def test_gigabytes_of_tensors_name_their_setting():
    def cost(regions, **more):
        simulation = {"subjects": 100, "regions": regions, "images": False}
        return describe_cost(Plan({"estimator": "gaussian", "simulation": simulation} | more))

    assert "take 1.5 GB of that" in cost(116, store_tensors=True)
    assert "`store_tensors: false`" in cost(116, store_tensors=True)
    for other in (cost(30), cost(116, store_tensors=False), cost(116, estimator="renyi")):
        assert "store_tensors" not in other


def test_auto_stores_only_what_fits(tmp_path, monkeypatch):
    config = write_cohort(tmp_path)
    assert "not stored" not in describe_cost(Plan(config))
    few = config | {"information": {"max_tuples": 60}}
    assert "not stored" in describe_cost(Plan(few))
    with pytest.raises(mvhoib.InputError, match=r"Up to 7 regions.*store_tensors: false"):
        describe_cost(Plan(few | {"store_tensors": "yes"}))
    monkeypatch.setattr("mvhoib.workflow.views.free_bytes", lambda folder: 1000)
    assert "not stored" in describe_cost(Plan(config))


@pytest.mark.parametrize("estimator", ["gaussian", "renyi"])
def test_a_thousand_regions_are_refused_with_an_offer_that_works(capsys, tmp_path, estimator):
    config = write_cohort(tmp_path, regions=1000) | {"estimator": estimator}
    given = ["check", "--config", *(f"{key}={value}" for key, value in config.items())]
    assert main(given) == 1
    assert "models: [mvhoib_pairs_triplets] gives the full report" in capsys.readouterr().err
    assert main([*given, "models=[mvhoib_pairs_triplets]"]) == 0


def test_a_pass_is_cut_by_its_cost_and_screens_all_experiments():
    def plan(regions, **more):
        simulation = {"regions": regions, "images": False}
        own = Plan({"estimator": "gaussian", "simulation": simulation, "device": "cpu"} | more)
        own.sizing.provide(cores=None, jobs=100)  # a cluster
        return own

    small, large = (
        len(plan(regions).passes.shares("folds", "gaussian", [4])) for regions in (30, 400)
    )
    assert (small, large > 4) == (1, True)
    assert "1,050,739,900 in each scan)" in describe_cost(plan(400))
    listed = plan(30, experiments=["loso", "repeated"])
    assert {listed.passes.name_for(group) for group in ("folds", "loso", "repeated")} == {"folds"}


@pytest.mark.slow
def test_the_full_report_from_pairs_and_triplets_in_three_shares(tmp_path):
    config = write_cohort(tmp_path, 40) | QUICK | {"information": {"max_tuples": 30}}
    chosen = {"models": ["mvhoib_pairs_triplets"], "experiments": ["final_model"], "pass_jobs": 3}
    run_here(config | chosen)
    out = tmp_path / "out"
    assert len(list(out.glob("work/passes/*/*/*"))) == 3
    assert not list(out.glob("subjects/*/gaussian"))
    assert set(table(out / "interactions.tsv")["order"]) == {3}
    page = page_in(out)
    assert "Do triplets improve the prediction?" in page
    assert "uadruplets" not in page.split('<section id="glossary">')[0]
    assert (
        main(["predict", str(out / "model.safetensors"), config["samples"], str(tmp_path / "new")])
        == 0
    )
