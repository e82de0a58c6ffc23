"""Slips that users make at the command line and in a notebook."""

import os
import sys

import numpy as np
import pytest

import mvhoib
from mvhoib import cli
from mvhoib.commands import run


def test_settings_add_up_and_may_be_dotted():
    line = ["demo", "--config", "seed=1", "training.epochs=5", "--config", "training.sigma=2"]
    config = cli._config(cli._parser().parse_args(line))
    assert config == {"seed": "1", "training": {"epochs": "5", "sigma": "2"}}


def test_a_closed_pipe_ends_the_command_quietly(monkeypatch, capsys):
    reader, writer = os.pipe()
    os.close(reader)
    with open(writer, "w") as pipe, monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", pipe)
        patch.setattr(cli, "_dispatch", lambda *_: print("a line"))
        assert cli.main(["check"]) == 141
    assert capsys.readouterr().err == ""


def test_a_mistyped_target_is_named(capsys):
    from snakemake.exceptions import MissingRuleException

    run._print_snakemakes_output(str(MissingRuleException("efects")), [])
    assert capsys.readouterr().err.startswith("mvhoib: there is no target 'efects'.")


def test_oinfo_notices_what_is_not_frames_by_regions(rng, caplog):
    series = rng.standard_normal((60, 8)).cumsum(0)
    with pytest.raises(mvhoib.InputError, match="connectivity matrix"):
        mvhoib.oinfo(np.corrcoef(series.T))
    mvhoib.oinfo(rng.standard_normal((40, 60)).cumsum(0), tuples=[(0, 1, 2)])
    assert "transpose" not in caplog.text
    mvhoib.oinfo(series.T, tuples=[(0, 1, 2)])
    assert "transpose" in caplog.text


def test_a_harmonised_classifier_needs_sites_to_predict(rng):
    scans = rng.standard_normal((24, 40, 5))
    labels = [0, 1] * 12
    sites = ["A"] * 12 + ["B"] * 12
    classifier = mvhoib.Classifier("tangent", settings={"training": {"harmonise": True}})
    assert len(classifier.fit(scans, labels, sites).predict(scans, sites)) == 24
    with pytest.raises(mvhoib.InputError, match="needs the scans' sites"):
        classifier.score(scans, labels)
