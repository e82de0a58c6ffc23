import os
import re
import shutil
import sys
import sysconfig
import tomllib
from importlib.metadata import version

import pytest
import yaml
from packaging.requirements import Requirement

import mvhoib
from mvhoib.cli import main
from studies import ROOT, execute, table, write_cohort


def test_the_public_surface():
    assert mvhoib.__all__ == [
        "InputError",
        "Interactions",
        "estimate_cost",
        "load",
        "mutual_information",
        "oinfo",
        "parcellate",
        "read_series",
    ]
    assert all(callable(getattr(mvhoib, name)) for name in mvhoib.__all__)


def test_init_check_and_plain_snakemake(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert main(["init"]) == 0
    assert main(["init"]) == 1
    assert main(["check"]) == 1
    assert "samples.tsv has no rows" in capsys.readouterr().err
    write_cohort(tmp_path)
    (tmp_path / "003.npy").write_text("1 2")
    study = tmp_path / "config.yaml"
    study.write_text(
        study.read_text().replace("samples.tsv", "cohort.tsv").replace(": patient", ": ASD"),
        "utf-16",
    )
    assert main(["check"]) == 0
    assert re.search(
        r"(?s)24 subjects, 8 regions.*disk: about.*003: 003\.npy has 1 rows",
        capsys.readouterr().out,
    )
    assert not (tmp_path / "results").exists()
    assert "results/report.html" in execute(
        [sys.executable, "-m", "snakemake", "--dry-run"], tmp_path
    )
    assert "out/report.html" in execute(
        [sys.executable, "-m", "mvhoib", "run", "-n", "--config", "results=out"], tmp_path
    )
    assert main(["check", "--config", "information={max_computed_tuples: 60}"]) == 1
    assert "Up to 7 regions would fit" in capsys.readouterr().err


def test_the_pins_satisfy_the_package_and_are_condas_too():
    lines = (ROOT / "envs/requirements.txt").read_text().splitlines()
    pins = dict(line.split("==") for line in lines if "==" in line)
    for needed in map(
        Requirement, tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    ):
        assert pins[needed.name] in needed.specifier
        assert version(needed.name) in needed.specifier
    conda = yaml.safe_load((ROOT / "envs/environment.yaml").read_text())["dependencies"]
    assert "-r requirements.txt" in conda[-1]["pip"]


@pytest.mark.slow
@pytest.mark.parametrize("source", ["wheel", "git"])
def test_the_demo_runs_from_an_installation(tmp_path, source):
    """A new environment gets mvhoib from pip, and borrows the other packages from this one."""
    checkout, python = tmp_path / "checkout", tmp_path / "env/bin/python"
    shutil.copytree(
        ROOT, checkout, ignore=shutil.ignore_patterns(".*", "results", "data", "__pycache__")
    )
    pip, offline = (
        [sys.executable, "-m", "pip"],
        ["--no-deps", "--no-build-isolation", "--no-index"],
    )
    if source == "wheel":
        execute([*pip, "wheel", *offline, "--wheel-dir", "dist", "./checkout"], tmp_path)
        package = str(next(tmp_path.glob("dist/*.whl")))
    else:
        author = ["-c", "user.name=test", "-c", "user.email=test@example.org"]
        for step in (["init"], ["add", "."], [*author, "commit", "-m", "test"]):
            execute(["git", *step], checkout)
        package = f"git+{checkout.as_uri()}"
    execute([sys.executable, "-m", "venv", "--without-pip", "env"], tmp_path)
    (next(tmp_path.glob("env/lib/*/site-packages")) / "borrowed.pth").write_text(
        sysconfig.get_path("purelib")
    )
    clean = {key: value for key, value in os.environ.items() if key != "PYTHONPATH"}
    execute(
        [python, "-m", "pip", "install", "--ignore-installed", *offline, package],
        tmp_path,
        env=clean,
    )
    shutil.rmtree(checkout)
    (work := tmp_path / "work").mkdir()
    assert "env/lib" in execute(
        [python, "-c", "import mvhoib.home as h; print(h.HOME)"], work, env=clean
    )
    execute([tmp_path / "env/bin/mvhoib", "demo", "--cores", "2"], work, env=clean)
    assert "Simulated data" in (work / "results/demo/report.html").read_text()
    assert table(work / "results/demo/interactions.tsv")["regions"][0] == "4,12,23"
    assert table(work / "results/demo/metrics.tsv")["accuracy"][0] >= 0.9
    assert table(work / "results/demo/verdicts.tsv")["answer"].tolist() == ["yes"] * 5 + ["no"]
