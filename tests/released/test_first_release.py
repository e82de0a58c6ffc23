"""What release 1.0.0 made and promised. It wrote `study1` and `surface1.json`: never edit them."""

import inspect
import json
import shutil
import sys
from operator import attrgetter
from pathlib import Path

import numpy as np
import pytest

import mvhoib
from mvhoib.cli import _parser, main
from mvhoib.files import checksum
from mvhoib.jobs.in_process import build_cohort
from mvhoib.settings.reading import read_config
from mvhoib.settings.schema import config_schema
from mvhoib.workflow.plan import Plan
from studies import execute, stamps, table

STUDY = Path(__file__).parent / "study1"
SURFACE = json.loads(STUDY.with_name("surface1.json").read_text())
pytestmark = pytest.mark.xdist_group("released")


@pytest.fixture(scope="module")
def carried_on(tmp_path_factory):
    """The study's results after a run with its own Snakefile, and the subjects' files before."""
    folder = shutil.copytree(STUDY, tmp_path_factory.mktemp("released") / "study")
    before = stamps(folder / "results/subjects")
    execute([sys.executable, "-m", "snakemake", "--cores", "2"], folder)
    return folder / "results", before


def test_no_subject_is_rebuilt(carried_on):
    results, before = carried_on
    assert len(before) == 16 * 7
    assert stamps(results / "subjects") == before


def test_the_folds_are_the_same(carried_on):
    then, now = (table(folder / "predictions.tsv") for folder in (STUDY / "results", carried_on[0]))
    assert now.iloc[:, :5].equals(then.iloc[:, :5])


@pytest.mark.parametrize("name", SURFACE["outputs"])
def test_outputs_keep_their_columns(carried_on, name):
    path, then = carried_on[0] / name, SURFACE["outputs"][name]
    assert path.is_file()
    if path.suffix == ".tsv":
        assert list(table(path))[: len(then)] == then
    elif path.suffix == ".json":
        assert set(then) <= set(json.loads(path.read_text()))


def test_the_final_model_predicts_the_same(tmp_path):
    model, sheet = STUDY / "results/model.safetensors", STUDY / "new.tsv"
    given = ["--config", "layout=frames_by_regions"]
    assert main(["predict", str(model), str(sheet), str(tmp_path), *given]) == 0
    then, now = table(STUDY / "predicted.tsv"), table(tmp_path / "predictions.tsv")
    assert now.drop(columns="probability").equals(then.drop(columns="probability"))
    np.testing.assert_allclose(now["probability"], then["probability"], atol=1e-6)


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


@pytest.mark.parametrize("key", SURFACE["settings"])
def test_settings_keep_their_defaults_and_values(key):
    node = config_schema()
    for step in key.split("."):
        node = node["properties"][step]
    assert accepts_as_much(node, SURFACE["settings"][key])
    assert node.get("default", "unset") == SURFACE["settings"][key].get("default", "unset")


@pytest.mark.parametrize("command", SURFACE["flags"])
def test_commands_keep_their_flags(command):
    actions = _parser()._subparsers._group_actions[0].choices[command]._actions
    now = [name for action in actions for name in action.option_strings or [action.dest]]
    assert [name for name in now if name in SURFACE["flags"][command]] == SURFACE["flags"][command]


@pytest.mark.parametrize("name", SURFACE["calls"])
def test_calls_keep_their_arguments(name):
    now = inspect.signature(attrgetter(name)(mvhoib)).parameters
    for at, (argument, kind, default) in enumerate(SURFACE["calls"][name]):
        found = now[argument]
        assert found.kind.name == kind
        assert default is None or repr(found.default) == default
        assert kind != "POSITIONAL_OR_KEYWORD" or list(now).index(argument) == at


def test_a_subject_that_was_read_wrongly_is_rebuilt(tmp_path):
    """As if the release had read it otherwise: its stored series are another's."""
    folder = shutil.copytree(STUDY, tmp_path / "study")
    wrong, other = (folder / f"results/subjects/{name}" for name in ("00", "01"))
    right, record = (wrong / "series.tsv").read_text(), json.loads((wrong / "qc.json").read_text())
    shutil.copy(other / "series.tsv", wrong)
    record["files"]["series.tsv"] = checksum(wrong / "series.tsv")
    (wrong / "qc.json").write_text(json.dumps(record))
    before = stamps(other)
    paths = {"samples": str(folder / "samples.tsv"), "results": str(folder / "results")}
    build_cohort(Plan(read_config(folder / "config.yaml") | paths | {"models": []}))
    assert ((wrong / "series.tsv").read_text(), stamps(other)) == (right, before)
