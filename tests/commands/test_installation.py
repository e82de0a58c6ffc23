"""Installing, and `mvhoib doctor`."""

import os
import shutil
import sys
from importlib import metadata

import pytest
import torch
import yaml
from packaging.requirements import Requirement

from devices import nvidia_smi
from mvhoib.base import devices
from mvhoib.cli import main
from mvhoib.commands import gpu_trials
from mvhoib.errors import InputError, describe
from mvhoib.imaging import atlas
from mvhoib.information.backend import Backend
from mvhoib.jobs import runner
from studies import ROOT, environment, execute

# It makes environments of copies of itself, and writes down what pip is asked.
PYTHON = """#!/bin/sh
case "$*" in
-c*) exit {too_old} ;;
--version) echo Python 3.9.2 ;;
*venv*) mkdir -p .venv/bin && cp "$0" .venv/bin/python ;;
*) echo "$*" >>asked; case "$*" in *+cpu | *+cu126) exit {only_pypi} ;; esac ;;
esac
"""


def make_install(folder, tools=(), too_old=0, only_pypi=0, smi=""):
    """On a machine that has only stand-ins for Python and these tools."""
    shutil.copytree(ROOT / "envs", folder / "envs")
    for name in ("Makefile", "pyproject.toml"):
        shutil.copy(ROOT / name, folder)
    (tools_folder := folder / "bin").mkdir()
    for name in ("make", "sh", "grep", "rm", "mkdir", "cp", "touch"):
        (tools_folder / name).symlink_to(shutil.which(name))
    scripts = dict.fromkeys(["uname", *tools], "#!/bin/sh\necho Linux")
    if smi:
        scripts["nvidia-smi"] = smi
    scripts["python3"] = PYTHON.format(too_old=too_old, only_pypi=only_pypi)
    for name, text in scripts.items():
        (tools_folder / name).write_text(text)
        (tools_folder / name).chmod(0o755)
    return execute(["make", "install"], folder, not too_old, {"PATH": str(tools_folder)})


def test_an_old_python_is_named_and_leaves_nothing_behind(tmp_path):
    assert "needs Python 3.11 or later, and found Python 3.9.2" in make_install(tmp_path, too_old=1)
    assert not (tmp_path / ".venv").exists()


@pytest.mark.parametrize("tools", [[], ["nvidia-smi"], ["sbatch"]])
def test_torch_is_the_cpus_where_no_gpu_is_in_reach(tmp_path, tools):
    make_install(tmp_path, tools)
    assert ("+cpu" in (tmp_path / "asked").read_text()) == (not tools)


@pytest.mark.parametrize(
    ("cuda", "capability", "older"),
    [("13.0", "9.0", False), ("12.2", "8.0", True), ("13.0", "7.0", True), ("13.1", "7.5", False)],
)
def test_the_installer_picks_the_build_that_fits_the_driver(tmp_path, cuda, capability, older):
    make_install(tmp_path, smi=nvidia_smi(cuda=cuda, capability=capability))
    assert ("whl/cu126 torch==2.13.0+cu126" in (tmp_path / "asked").read_text()) == older


def test_where_the_older_build_is_out_of_reach_the_default_is_installed(tmp_path):
    printed = make_install(tmp_path, only_pypi=1, smi=nvidia_smi(cuda="12.2"))
    assert "run: make TORCH=cu126" in printed
    assert "-r envs/requirements.txt" in (tmp_path / "asked").read_text()
    execute(["make", "TORCH=cu126"], tmp_path, False, {"PATH": str(tmp_path / "bin")})


def test_a_build_that_is_named_replaces_the_installed_one(tmp_path):
    make_install(tmp_path)
    (asked := tmp_path / "asked").unlink()
    (torch_folder := tmp_path / ".venv/lib/python3.11/site-packages/torch").mkdir(parents=True)
    (torch_folder / "version.py").write_text("cuda: Optional[str] = None\n")
    tools = {"PATH": str(tmp_path / "bin")}
    execute(["make", "install"], tmp_path, env=tools)
    assert not asked.exists()
    execute(["make", "TORCH=default"], tmp_path, env=tools)
    assert "torch===2.13.0" in asked.read_text()
    assert "Use cpu, default or cu126" in execute(["make", "TORCH=gpu"], tmp_path, False, tools)


def test_without_a_cpu_build_the_default_is_installed(tmp_path):
    assert "the default one is installed" in make_install(tmp_path, only_pypi=1)
    assert "-r envs/requirements.txt" in (tmp_path / "asked").read_text()


def test_every_job_has_the_pinned_conda_environment():
    pins = yaml.safe_load((ROOT / "envs/jobs.yaml").read_text())["dependencies"][-1]["pip"]
    assert set(pins) <= set((ROOT / "envs/requirements.txt").read_text().splitlines())
    needed = {Requirement(line).name for line in metadata.requires("mvhoib")}
    only_the_main_process = {name for name in needed if name.startswith(("snake", "rich", "pack"))}
    assert {pin.split("==")[0] for pin in pins} == needed - only_the_main_process
    assert "good condition" in execute([sys.executable, "-m", "snakemake", "--lint"], ROOT)


@pytest.mark.slow
def test_a_read_only_install_and_home(tmp_path):
    """A file stands where each cache would go, which stops even root."""
    ignored = shutil.ignore_patterns("__pycache__")
    shutil.copytree(ROOT / "workflow_scripts/mvhoib", tmp_path / "mvhoib", ignore=ignored)
    for blocked in ("mvhoib/information/__pycache__", "home"):
        (tmp_path / blocked).touch()
    own = {k: v for k, v in environment().items() if not k.startswith(("XDG", "NUMBA"))}
    own |= {"HOME": str(tmp_path / "home")}
    program = "import mvhoib, numpy; print(mvhoib.__file__, len(mvhoib.oinfo(numpy.eye(6))))"
    assert f"{tmp_path}/mvhoib/__init__.py 20" in execute(
        [sys.executable, "-c", program], tmp_path, env=own
    )
    (study := tmp_path / "study").mkdir()
    assert "dry-run" in execute([sys.executable, "-m", "mvhoib", "demo", "-n"], study, env=own)


def test_a_full_gpu_is_not_called_a_bug(monkeypatch):
    def work():
        raise torch.OutOfMemoryError("CUDA out of memory. Tried to allocate 2.00 GiB.")

    monkeypatch.setattr(runner, "_PAUSE_SECONDS", ())
    with pytest.raises(MemoryError) as error:
        runner.with_retries(work)
    assert "The GPU ran out of memory" in describe(error.value)
    with pytest.raises(RuntimeError), devices.gpu_faults():
        raise RuntimeError("shapes cannot be multiplied")


@pytest.fixture
def offline(tmp_path, monkeypatch):
    def fail(name):
        raise InputError(f"The atlas '{name}' could not be downloaded.")

    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(atlas, "from_name", fail)
    monkeypatch.setenv("PATH", os.devnull)


def test_doctor(offline, monkeypatch, capsys):
    assert main(["doctor"]) == 0
    said = [line.split()[:2] for line in capsys.readouterr().out.splitlines()[:-1]]
    assert said == [
        *(["ok", name] for name in ("Versions", "Kernels")),
        *(["note", name] for name in ("Atlas", "SLURM", "GPU")),
    ]
    version = metadata.version
    monkeypatch.setattr(metadata, "version", lambda n: "0.14.0" if n == "nilearn" else version(n))
    assert main(["doctor", "--config", "device=cuda", "atlas={image: gone.nii}"]) == 1
    failed = [line.split()[1] for line in capsys.readouterr().out.splitlines() if "FAIL" in line]
    assert failed == ["Versions", "Atlas", "GPU"]


@pytest.mark.slow
def test_the_gpu_trials_pass_on_torchs_cpu_and_can_fail(monkeypatch):
    assert [str(trial) for trial in gpu_trials.trials("cpu") if not trial.agrees] == []
    get = Backend.get
    monkeypatch.setattr(Backend, "get", lambda self, a: get(self, a) * (1 + self.on_torch / 100))
    assert not next(gpu_trials.trials("cpu")).agrees
