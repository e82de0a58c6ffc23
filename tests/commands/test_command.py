import os
import re
import shutil
import sys
import sysconfig
import tomllib
from importlib.metadata import version

import numpy as np
import pytest
import yaml
from packaging.requirements import Requirement
from scipy.io import savemat

import mvhoib
from derivatives import undescribed, write_xcpd
from mvhoib.cli import main
from studies import ROOT, deprecations_in, execute, table, write_cohort


def test_the_public_surface():
    assert mvhoib.__all__ == [
        "Classifier",
        "InputError",
        "Interactions",
        "OInformation",
        "by_frame",
        "estimate_cost",
        "gradient",
        "load",
        "mutual_information",
        "oinfo",
        "parcellate",
        "phiid",
        "plot_regions",
        "plot_tuples",
        "read_series",
        "search",
    ]
    assert all(callable(getattr(mvhoib, name)) for name in mvhoib.__all__)


@pytest.mark.slow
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
        r"(?s)24 scans of 8 regions.*disk: .*003: 003\.npy has 1 rows",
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


def test_check_refuses_what_the_run_would(tmp_path, capsys):
    config = write_cohort(tmp_path, count=16)
    given = ["check", "--config", *(f"{key}={value}" for key, value in config.items())]
    np.save(tmp_path / "005.npy", np.load(tmp_path / "005.npy").T)
    assert main(given) == 0
    assert "1 file has its frames in columns, by the number of regions" in capsys.readouterr().out
    assert main([*given, "series={columns: 1-4}"]) == 1
    assert "has 4 regions" in capsys.readouterr().err
    np.savetxt(tmp_path / "002.npy", np.load(tmp_path / "000.npy"))
    assert main(given) == 1
    assert "'000' and '002' have the very same series" in capsys.readouterr().err
    (tmp_path / "002.npy").write_text("")
    assert main(given) == 1
    assert "the cohort after exclusions has" in capsys.readouterr().err


def test_rest_meta_mdds_files_need_no_cutting(tmp_path, monkeypatch, rng, capsys):
    monkeypatch.chdir(tmp_path)
    os.makedirs("rest_meta_mdd/ROISignals")
    rows = [f"S{n // 2 % 2}-{n}\t{('MDD', 'control')[n % 2]}\t{n // 2 % 2}" for n in range(16)]
    for name in (row.split()[0] for row in rows):
        signals = {"ROISignals": rng.standard_normal((60, 1833)).cumsum(0)}
        savemat(f"rest_meta_mdd/ROISignals/ROISignals_{name}.mat", signals)
    (tmp_path / "rest_meta_mdd/samples.tsv").write_text("\n".join(["subject\tlabel\tsite", *rows]))
    assert main(["check", "--config", "preset=rest_meta_mdd"]) == 0
    assert re.search(r"(?s)116 regions, with about 60 frames.*\n0 subject", capsys.readouterr().out)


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
def test_the_demo_and_the_app_run_from_an_installation(tmp_path, source):
    """A new environment gets mvhoib from pip, and borrows the other packages from this one."""
    checkout, python = tmp_path / "checkout", tmp_path / "env/bin/python"
    shutil.copytree(
        ROOT,
        checkout,
        ignore=shutil.ignore_patterns(".*", "results", "data", "__pycache__", "*.sif"),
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
    write_xcpd(work / "xcp_d")
    app = [tmp_path / "env/bin/mvhoib-bids", "xcp_d", "out", "participant"]
    assert "sub-03 is built" in execute([*app, "--participant-label", "03"], work, env=clean)
    assert undescribed(work / "out") == []
    demo = [tmp_path / "env/bin/mvhoib", "demo", "--cores", "2"]
    if source == "git":  # pip has built the same wheel, so the first jobs suffice
        first_jobs = ["results/demo/subjects.tsv", "--config", "simulation.subjects=20"]
        assert "All 20 subjects are included" in execute([*demo, *first_jobs], work, env=clean)
        return
    printed = execute(demo, work, env=clean | {"PYTHONWARNINGS": "default::DeprecationWarning"})
    assert "Warning" not in printed
    assert undescribed(work / "results/demo") == deprecations_in(work / "results/demo") == []
    assert "Simulated data" in (work / "results/demo/report.html").read_text()
    assert table(work / "results/demo/interactions.tsv")["regions"][0] == "4,12,23"
    assert table(work / "results/demo/metrics.tsv")["accuracy"][0] >= 0.9
    assert table(work / "results/demo/verdicts.tsv")["answer"].tolist() == ["yes"] * 5 + [
        "no",
        "yes",
    ]
