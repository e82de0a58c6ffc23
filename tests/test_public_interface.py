"""The public names are documented, their examples run, and a user's type checker sees them."""

import doctest
import inspect
import os
import re
import sys
from operator import attrgetter

import numpy as np
import pytest

import mvhoib
from studies import ROOT, execute

METHODS = [
    f"{name}.{method}"
    for name in ("Interactions", "Classifier", "OInformation")
    for method, member in vars(getattr(mvhoib, name)).items()
    if inspect.isfunction(member) and member.__module__.startswith("mvhoib.")
    if method == "__getitem__" or not method.startswith("_")
]
PUBLIC = [*mvhoib.__all__, *METHODS]

RIGHT_SCRIPT = """
from pathlib import Path

import numpy as np

import mvhoib
from mvhoib import Interactions, oinfo

series = np.zeros((50, 6))
triplets: Interactions = oinfo(series, 3, "renyi", alpha=2, sigma="median", device="cuda:1")
value: float = triplets[0, "2", np.int64(3)]
triplets.top(3, "redundancy")
triplets.save(Path("triplets.safetensors"))
oinfo(mvhoib.read_series("scan.npy"), tuples=[range(5), (0, 1, 2, 3, "6")], measure="tc")
oinfo([[1.0, 2, 3]], tuples=np.array([[0, 1, 2]]))
mvhoib.mutual_information(series, estimator="copula", bias_correction=True).mean()
mvhoib.gradient(series, [(0, 1, 2)], "renyi_randomized", probes=5)
mvhoib.by_frame(series, [(0, 1, 2)], "copula", shrinkage=0.1)
mvhoib.search(series, 5, "synergy", seed=1)
seconds: float = mvhoib.estimate_cost(116, 200, 4, "renyi", alpha=1.01).seconds
mvhoib.Classifier(positive_label="patient").fit([series], ["patient"]).predict([series])
mvhoib.OInformation(3, "copula", options={"shrinkage": 0.1}).fit([series]).transform([series])
"""
MISTAKES = {
    'mvhoib.oinfo(series, order="3")': "arg-type",
    'mvhoib.oinfo("scan.npy")': "arg-type",
    'mvhoib.oinfo(series, estimator="gausian")': "arg-type",
    'mvhoib.oinfo(series, measure="total")': "arg-type",
    'mvhoib.oinfo(series, estimator="renyi", sigma="mean")': "arg-type",
    "mvhoib.oinfo(series, shrinkge=0.1)": "call-arg",
    "mvhoib.oinfo(series, tuples=[0, 1, 2])": "list-item",
    "mvhoib.oinfo(series).value": "attr-defined",
    'mvhoib.by_frame(series, [(0, 1, 2)], "renyi")': "arg-type",
    'mvhoib.Classifier(estimator="gausian")': "arg-type",
    "mvhoib.o_info(series)": "attr-defined",
}


@pytest.mark.parametrize("name", PUBLIC)
def test_the_example_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    docstring = inspect.getdoc(attrgetter(name)(mvhoib))
    example = doctest.DocTestParser().get_doctest(docstring, {}, name, None, 0)
    outcome = doctest.DocTestRunner(verbose=False).run(example)
    assert outcome.attempted and not outcome.failed


@pytest.mark.parametrize("name", [name for name in PUBLIC if name != "InputError"])
def test_the_docstring_describes_every_argument(name):
    public = attrgetter(name)(mvhoib)
    docstring = inspect.getdoc(public)
    entries = re.findall(r"(?m)^\**(\w+(?:, \w+)*)(?: : |$)", docstring)
    described = {argument for entry in entries for argument in entry.split(", ")}
    for argument in inspect.signature(public).parameters.values():
        if argument.kind is argument.VAR_KEYWORD and "Other Parameters\n" in docstring:
            continue
        assert argument.name in {"self", *described}


def test_importing_the_package_imports_nothing_more(tmp_path):
    script = "import sys, mvhoib; print(*sys.modules)"
    modules = execute([sys.executable, "-c", script], tmp_path).split()
    assert [name for name in modules if name.startswith(("mvhoib", "numpy"))] == ["mvhoib"]


def test_every_lazy_name_is_public():
    assert sorted(mvhoib._MODULE_OF) == mvhoib.__all__


@pytest.mark.slow
def test_mypy_checks_a_script_against_the_installed_wheel(tmp_path):
    """The environment holds the wheel alone, and borrows NumPy from this one."""
    offline = ["--no-deps", "--no-build-isolation", "--no-index"]
    pip = [sys.executable, "-m", "pip"]
    clean = {key: value for key, value in os.environ.items() if key != "PYTHONPATH"}
    execute([*pip, "wheel", *offline, "--wheel-dir", "dist", ROOT], tmp_path, env=clean)
    execute([sys.executable, "-m", "venv", "--without-pip", "env"], tmp_path, env=clean)
    python = tmp_path / "env/bin/python"
    wheel = next(tmp_path.glob("dist/*.whl"))
    execute([*pip, "--python", python, "install", *offline, wheel], tmp_path, env=clean)
    (next(tmp_path.glob("env/lib/*/site-packages")) / "numpy").symlink_to(np.__path__[0])

    every_name = "".join(f"mvhoib.{name}\n" for name in mvhoib.__all__)
    (tmp_path / "right.py").write_text(RIGHT_SCRIPT + every_name)
    opening = ["import mvhoib", "from right import series"]
    (tmp_path / "wrong.py").write_text("\n".join([*opening, *MISTAKES]))
    mypy = [sys.executable, "-m", "mypy", "--strict", "--python-executable", python]
    execute([*mypy, "right.py"], tmp_path, env=clean)
    output = execute([*mypy, "wrong.py"], tmp_path, succeeds=False, env=clean)
    errors = dict(re.findall(r"(?m)^wrong\.py:(\d+): error: .*\[([\w-]+)\]$", output))
    assert errors == {str(line): code for line, code in enumerate(MISTAKES.values(), 3)}
