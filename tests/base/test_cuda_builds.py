"""A driver or a card that torch's build does not fit is named, with the command that mends it."""

import os
import re

import pytest
import torch

from devices import cuda_build, nvidia_smi
from mvhoib.base import cuda_builds, devices
from mvhoib.base.cuda_builds import Build, Card, local_cards
from mvhoib.cli import main
from mvhoib.errors import InputError
from mvhoib.imaging import atlas
from mvhoib.jobs.runner import run_here
from studies import write_cohort

OLD_DRIVER = r"CUDA 13\.0.*driver 580.*535\.104 supports only CUDA 12\.2.*pip install \S+\+cu126"


@pytest.fixture
def machine(tmp_path, monkeypatch):
    """Return a function that gives this machine a CUDA build, and cards as nvidia-smi tells."""

    def no_library(name):
        raise OSError(name)

    def equip(**cards):
        (tmp_path / "nvidia-smi").write_text(nvidia_smi(**cards))
        (tmp_path / "nvidia-smi").chmod(0o755)
        monkeypatch.setenv("PATH", os.pathsep.join([str(tmp_path), os.environ["PATH"]]))
        monkeypatch.delenv("CUDA_VISIBLE_DEVICES", raising=False)
        monkeypatch.setattr(cuda_builds, "CDLL", no_library)
        monkeypatch.setattr(torch.version, "cuda", "13.0")
        monkeypatch.setattr(torch.cuda, "is_available", lambda: False)  # nor is a real one used
        monkeypatch.syspath_prepend(cuda_build(tmp_path))

    return equip


@pytest.mark.parametrize(
    ("cuda", "driver", "capability", "said"),
    [
        ((13, 0), (13, 0), (9, 0), "^$"),
        ((12, 6), (12, 0), (8, 0), "^$"),  # a driver runs every minor version of its CUDA
        ((13, 0), (12, 8), (8, 0), r"supports only CUDA 12\.8.*\+cu126"),
        ((13, 0), (13, 0), (7, 0), r"not compiled for the card.*\+cu126"),
        ((12, 6), (13, 0), (10, 0), r"not compiled for the card.*\+cu130"),
        ((13, 0), (11, 4), (8, 0), r"Have it updated to 525 or later.*\+cu126"),
        ((13, 0), (12, 8), (10, 0), "No build of torch fits"),
        (None, (12, 2), (8, 0), r"CPU build.*\+cu126"),
        (None, None, None, r"CPU build.*\+cu130"),
    ],
)
def test_the_fix_fits_the_driver_and_the_card(cuda, driver, capability, said):
    assert re.search(said, Build("2.13.0+x", cuda).fault_with(driver, Card("card", capability)))


@pytest.mark.parametrize(
    ("visible", "free"), [(None, [1, 2, 3]), ("2,0", [3, 1]), ("GPU-1", [2]), ("", []), ("-1", [])]
)
def test_only_visible_cards_count(machine, monkeypatch, visible, free):
    machine(free=(1, 2, 3))
    if visible is not None:
        monkeypatch.setenv("CUDA_VISIBLE_DEVICES", visible)
    assert [card.free_bytes / 2**20 for card in local_cards()] == free


def test_a_card_that_admits_one_process_is_not_shared(machine):
    machine(mode="Exclusive_Process")
    assert local_cards() == [Card("H100", (9, 0), 0)]


def test_a_job_on_two_cards_of_an_old_driver_says_so(machine, monkeypatch, tmp_path, caplog):
    machine(driver="535.104", cuda="12.2", free=(1, 1))
    monkeypatch.setenv(devices.GPU_LOCKS, str(tmp_path))
    monkeypatch.setattr(torch.cuda, "device_count", lambda: 2)  # it asks NVML, which answers
    assert devices.choose_device.__wrapped__("auto") == "cpu"
    assert re.search(f"The GPU is not used.*{OLD_DRIVER}", caplog.text)
    with pytest.raises(InputError, match=OLD_DRIVER):
        devices.choose_device.__wrapped__("cuda")


def test_a_run_says_so_before_its_first_job(machine, tmp_path, caplog):
    machine(driver="535.104", cuda="12.2")
    config = write_cohort(tmp_path)
    jobs = run_here(config | {"models": ["mvhoib_paper"]}, dry=True)
    assert all(job.declined_gpu for job in jobs if "device" in job.settings)
    assert len(re.findall(OLD_DRIVER, caplog.text)) == 1
    with pytest.raises(InputError, match=OLD_DRIVER):
        run_here(config | {"device": "cuda"}, dry=True)


def test_doctor_fails_on_it(machine, monkeypatch, capsys):
    def offline(name):
        raise InputError("The atlas could not be downloaded.")

    machine(driver="535.104", cuda="12.2")
    monkeypatch.setattr(atlas, "from_name", offline)
    assert main(["doctor"]) == 1
    assert re.search(f"FAIL +GPU.*{OLD_DRIVER}", capsys.readouterr().out)


def test_a_card_without_kernels_is_named_with_the_build_that_works(machine, monkeypatch, caplog):
    def fail(*shape, device):
        raise RuntimeError("CUDA error: no kernel image is available for execution on the device")

    machine()
    monkeypatch.setattr(torch.cuda, "is_available", lambda: True)
    monkeypatch.setattr(torch.cuda, "get_device_capability", lambda device: (7, 0))
    monkeypatch.setattr(torch.cuda, "get_device_name", lambda device: "Tesla V100")
    monkeypatch.setattr(torch, "ones", fail)
    with pytest.raises(InputError, match=r"not compiled for the Tesla V100.*\+cu126"):
        devices.choose_device.__wrapped__("cuda")
    assert devices.choose_device.__wrapped__("auto") == "cpu"
    assert "The GPU is not used" in caplog.text
