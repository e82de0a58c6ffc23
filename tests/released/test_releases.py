"""What earlier releases made and promised, from simulated data. Never edit the files here.

Release 1.0.0 wrote `study1`, of two groups, and `surface1.json`. Release 1.2.0 wrote the archives
in `study2`, of a paired Renyi study and a continuous copula study, and `surface2.json`, which holds
what it added to the first. Release 1.3.0 wrote `surface3.json` and the archives in `study3`: three
levels, group by visit with `mvhoib_whole`, task blocks, and one group.

A study has its inputs and its subjects' files. All but `describe` have their folds, their final
model, and that model's predictions for `new.tsv`. `blocks` also has the rest of its results, their
timestamps and Snakemake's metadata, so the release that made it finds nothing to do.

The surfaces leave out what depends on a test's result: the figures of differences, and the
columns of `values.tsv` that name a tuple.
"""

import inspect
import json
import shutil
import sys
import tarfile
from contextlib import chdir
from functools import cache
from operator import attrgetter
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from targets import build_cohort

import mvhoib
from derivatives import undescribed
from mvhoib.base.files import checksum
from mvhoib.cli import _parser, main
from mvhoib.design.cohort import Cohort
from mvhoib.design.splits import make_split
from mvhoib.jobs.runner import run_here
from mvhoib.settings.reading import read_config
from mvhoib.settings.schema import config_schema
from mvhoib.settings.split_key import SplitKey
from mvhoib.workflow.plan import Plan
from studies import execute, stamps, table

HERE = Path(__file__).parent
FIRST, SECOND, THIRD = (json.loads((HERE / f"surface{n}.json").read_text()) for n in (1, 2, 3))
SUBJECT_FILES = {
    "study1": 16 * 7,
    "paired": 12 * 9,
    "continuous": 12 * 7,
    "levels": 18 * 7,
    "mixed": 24 * 7,
    "blocks": 12 * 7,
    "describe": 8 * 6,
}
WITH_A_MODEL = [study for study in SUBJECT_FILES if study != "describe"]
OUTPUTS = [
    (study, *output)
    for studies in ({"study1": FIRST["outputs"]}, SECOND["outputs"], THIRD["outputs"])
    for study, outputs in studies.items()
    for output in outputs.items()
]
VALUES = SECOND["values"] | THIRD["values"]
HOLD_TESTS = [
    "work/passes/gaussian/order3/folds-1of1.safetensors",
    "work/passes/gaussian/order4/folds-1of1.safetensors",
    "effects.tsv",
    "discoveries.tsv",
    "omnibus.tsv",
    "networks.tsv",
    "comparisons.tsv",
    "interactions.tsv",
    "experiments/networks.tsv",
    "experiments/dynamics.tsv",
    "verdicts.tsv",
]
pytestmark = pytest.mark.xdist_group("released")


def promised(section):
    """Each release's entries in a section of its surface, as a test's (name, promise)."""
    return [
        pytest.param(name, promise, id=f"{release}-{name}")
        for release, surface in (("1.0.0", FIRST), ("1.2.0", SECOND), ("1.3.0", THIRD))
        for name, promise in surface[section].items()
    ]


def copy_of(study, parent):
    if study == "study1":
        return shutil.copytree(HERE / study, parent / study)
    (path,) = HERE.glob(f"study*/{study}.tar.xz")
    with tarfile.open(path) as archive:
        archive.extractall(parent / study, filter="data")
    return parent / study


def build_subjects(folder, **changes):
    """Run the study's jobs up to the cohort, in this process. Returns the plan."""
    paths = {"samples": str(folder / "samples.tsv"), "results": str(folder / "results")}
    plan = Plan(read_config(folder / "config.yaml") | paths | changes)
    build_cohort(plan)
    return plan


@pytest.fixture(scope="module")
def carried_on(tmp_path_factory):
    """Runs a study once, and gives its results and what was there before."""

    @cache
    def run(study):
        folder = copy_of(study, tmp_path_factory.mktemp("released"))
        results = folder / "results"
        before = SimpleNamespace(
            stamps=stamps(results / "subjects"),
            all_stamps=stamps(results),
            predictions=table(results / "predictions.tsv") if study in WITH_A_MODEL else None,
        )
        if study in ("study1", "blocks"):  # the oldest Snakefile, and the study with its metadata
            execute([sys.executable, "-m", "snakemake", "--cores", "2"], folder)
        else:
            with chdir(folder):
                run_here(read_config("config.yaml"))
        return results, before

    return run


def earlier_stamps(folder):
    """Of all files but the descriptions of the series' columns, which earlier releases lack."""
    return {path: stamp for path, stamp in stamps(folder).items() if path.name != "series.json"}


@pytest.mark.slow
@pytest.mark.parametrize("study", SUBJECT_FILES)
def test_no_subject_is_rebuilt(carried_on, study):
    results, before = carried_on(study)
    assert len(before.stamps) == SUBJECT_FILES[study]
    assert earlier_stamps(results / "subjects") == before.stamps


@pytest.mark.slow
@pytest.mark.parametrize("name", HOLD_TESTS)
def test_an_upgrade_redoes_the_statistical_tests(carried_on, name):
    results, before = carried_on("blocks")
    assert (results / name).stat().st_mtime_ns != before.all_stamps[results / name]


@pytest.mark.slow
def test_an_upgrade_trains_again_what_no_fingerprint_vouches_for_and_only_once(carried_on):
    """That release could leave a model of other settings, and its files do not show it."""
    results, before = carried_on("blocks")
    model = results / "runs/seed0-fold1/gaussian/mvhoib/model.safetensors"
    assert model.stat().st_mtime_ns != before.all_stamps[model]
    assert not (results / "superseded").exists()
    assert "Nothing to be done" in execute(
        [sys.executable, "-m", "snakemake", "-n"], results.parent
    )


@pytest.mark.parametrize("study", SUBJECT_FILES)
def test_the_subjects_jobs_keep_their_files(study, tmp_path):
    folder = copy_of(study, tmp_path)
    before = stamps(folder / "results/subjects")
    build_subjects(folder)
    assert len(before) == SUBJECT_FILES[study]
    assert earlier_stamps(folder / "results/subjects") == before
    assert undescribed(folder / "results/subjects") == []


@pytest.mark.slow
@pytest.mark.parametrize("study", WITH_A_MODEL)
def test_the_folds_are_the_same(carried_on, study):
    results, before = carried_on(study)
    now, rows = table(results / "predictions.tsv"), len(before.predictions)
    assert now.iloc[:rows, :5].equals(before.predictions.iloc[:, :5])
    assert set(now["model"][rows:]) == {before.predictions["model"][0] + "_pairs"}


def test_task_blocks_give_the_same_series_and_folds(tmp_path):
    """This study keeps its finished fits, so running it again would not draw its folds."""
    folder = copy_of("blocks", tmp_path)
    then = (folder / "results").rename(tmp_path / "then")
    plan = build_subjects(folder, models=[])
    for scan in (then / "subjects").iterdir():
        now = table(folder / "results/subjects" / scan.name / "series.tsv")
        pd.testing.assert_frame_equal(now, table(scan / "series.tsv"), rtol=0, atol=1e-5)
    cohort = Cohort.read(plan.path("work/cohort.json"))
    for fold, rows in table(then / "predictions.tsv").groupby("fold"):
        split = make_split(cohort, SplitKey(0, "fold", fold), plan.settings.folds)
        assert {scan.id for scan in split.test} == set(rows["subject"] + "_" + rows["label"])


@pytest.mark.slow
@pytest.mark.parametrize(("study", "name", "then"), OUTPUTS)
def test_outputs_keep_their_columns(carried_on, study, name, then):
    path = carried_on(study)[0] / name
    assert path.is_file()
    if path.suffix == ".tsv":
        assert list(table(path))[: len(then)] == then
    elif path.suffix == ".json":
        assert set(then) <= set(json.loads(path.read_text()))
    elif path.suffix == ".npz":
        with np.load(path) as arrays:
            assert set(then) <= set(arrays)


@pytest.mark.parametrize("study", WITH_A_MODEL)
def test_the_final_model_predicts_the_same(study, tmp_path):
    folder = copy_of(study, tmp_path)
    paths = [folder / "results/model.safetensors", folder / "new.tsv", tmp_path / "predicted"]
    assert main(["predict", *map(str, paths), "--config", "layout=frames_by_regions"]) == 0
    then = table(folder / "predicted.tsv")
    now = table(tmp_path / "predicted/predictions.tsv").iloc[:, : then.shape[1]]
    scale = then["observed"].std() if study == "continuous" else 0.1
    pd.testing.assert_frame_equal(now, then, rtol=0, atol=1e-5 * scale)


@pytest.mark.parametrize(
    ("study", "scan", "estimator"),
    [
        ("paired", "00_deep", "renyi"),
        ("paired", "00_deep", "renyi_excess"),
        ("continuous", "00", "copula"),
        ("levels", "00", "gaussian"),
        ("mixed", "00_2", "gaussian"),
        ("blocks", "00_task", "gaussian"),
        ("describe", "00_1", "renyi_excess"),
    ],
)
def test_stored_series_give_the_stored_tensors(study, scan, estimator, tmp_path):
    folder = copy_of(study, tmp_path) / "results/subjects" / scan
    series = mvhoib.read_series(folder / "series.tsv")
    for order, name in (3, "triplets"), (4, "quadruplets"):
        stored = mvhoib.load(folder / estimator / f"{name}.safetensors")
        computed = mvhoib.oinfo(series, order, estimator)
        np.testing.assert_allclose(stored.values, computed.values, atol=1e-5)


@pytest.mark.parametrize("call", VALUES)
def test_calls_return_the_same(call):
    names = {name: getattr(mvhoib, name) for name in mvhoib.__all__}
    names["series"] = mvhoib.read_series(HERE / "format1/series.tsv")
    now, then = np.asarray(eval(call, names)), np.asarray(VALUES[call])
    assert now.shape == then.shape
    if then.dtype.kind == "f":
        np.testing.assert_allclose(now, then, atol=2e-6)
    else:
        assert now.tolist() == then.tolist()


def accepts_as_much(now, then):
    """Whether a schema takes all that an earlier one did."""
    if isinstance(then, dict) and now == {"type": "string"}:
        return then == now or all(isinstance(choice, str) for choice in then["enum"])
    if isinstance(then, dict):
        limits = set(now) - {"default", "title"}
        kept = all(accepts_as_much(now[key], then[key]) for key in limits & set(then))
        return kept and limits <= set(then)
    if isinstance(then, str) and isinstance(now, list):  # of types
        return then in now
    return set(then) <= set(now) if isinstance(then, list) else now == then


@pytest.mark.parametrize(("key", "then"), promised("settings"))
def test_settings_keep_their_defaults_and_values(key, then):
    node = config_schema()
    for step in key.split("."):
        node = node["properties"][step]
    assert accepts_as_much(node, then)
    assert node.get("default", "unset") == then.get("default", "unset")


@pytest.mark.parametrize(("command", "then"), promised("flags"))
def test_commands_keep_their_flags(command, then):
    actions = _parser()._subparsers._group_actions[0].choices[command]._actions
    now = [name for action in actions for name in action.option_strings or [action.dest]]
    assert [name for name in now if name in then] == then


@pytest.mark.parametrize(("name", "then"), promised("calls"))
def test_calls_keep_their_arguments(name, then):
    now = inspect.signature(attrgetter(name)(mvhoib)).parameters
    for at, (argument, kind, default) in enumerate(then):
        parameter = now[argument]
        assert parameter.kind.name == kind
        assert default is None or repr(parameter.default) == default
        assert kind != "POSITIONAL_OR_KEYWORD" or list(now).index(argument) == at


def test_a_subject_that_was_read_wrongly_is_rebuilt(tmp_path):
    """As if the release had read it otherwise: its stored series are another's."""
    folder = copy_of("study1", tmp_path)
    wrong, other = (folder / f"results/subjects/{name}" for name in ("00", "01"))
    right, record = (wrong / "series.tsv").read_text(), json.loads((wrong / "qc.json").read_text())
    shutil.copy(other / "series.tsv", wrong)
    record["files"]["series.tsv"] = checksum(wrong / "series.tsv")
    (wrong / "qc.json").write_text(json.dumps(record))
    before = stamps(other)
    build_subjects(folder, models=[])
    assert ((wrong / "series.tsv").read_text(), earlier_stamps(other)) == (right, before)
