"""Which build of torch fits which driver and card, told without the seconds to import torch."""

import os
import re
import shlex
import subprocess
import sys
from collections.abc import Sequence
from contextlib import suppress
from ctypes import CDLL, byref, c_int
from dataclasses import dataclass
from importlib import metadata
from pathlib import Path

Version = tuple[int, int]  # of CUDA, or a card's compute capability

_PYPI_CUDA = (13, 0)  # of the pinned torch from PyPI
_OLDER_CUDA = (12, 6)  # of its build for older drivers and cards
_LEAST_DRIVERS = {12: 525, 13: 580}  # by CUDA's major version
_QUERY = "--query-gpu=index,uuid,compute_cap,memory.free,compute_mode,name"


def version_of(text: str) -> Version:
    major, minor, *_ = map(int, text.split("."))
    return major, minor


def _install(torch: str, cuda: Version) -> str:
    wheel = f"cu{cuda[0]}{cuda[1]}"
    return (
        f"{shlex.quote(sys.executable)} -m pip install torch=={torch.partition('+')[0]}+{wheel} "
        f"--extra-index-url https://download.pytorch.org/whl/{wheel}"
    )


def _has_kernels(cuda: Version, capability: Version) -> bool:
    """Return whether a build for this CUDA can run on cards of this compute capability."""
    least = (7, 5) if cuda >= (13, 0) else (5, 0)
    return least <= capability and (cuda >= (12, 8) or capability < (10, 0))


def _nvidia_smi(*arguments: str) -> str:
    try:
        return subprocess.check_output(
            ["nvidia-smi", *arguments], text=True, timeout=20, stderr=subprocess.DEVNULL
        )
    except (OSError, subprocess.SubprocessError):
        return ""


def driver_cuda() -> Version | None:
    """Return the newest CUDA that this machine's driver supports, or None if it has no driver."""
    with suppress(OSError, AttributeError):
        library = CDLL("nvcuda.dll" if os.name == "nt" else "libcuda.so.1")
        number = c_int()
        if library.cuDriverGetVersion(byref(number)) == 0:
            return number.value // 1000, number.value % 1000 // 10
    stated = re.search(r"CUDA Version: *(\d+\.\d+)", _nvidia_smi())
    return version_of(stated[1]) if stated else None


@dataclass(frozen=True)
class Card:
    """A GPU. An old driver tells neither its `capability` nor its `free_bytes`.

    One that admits a single process has no bytes free for others.
    """

    name: str = "GPU"
    capability: Version | None = None
    free_bytes: float = 0.0


def local_cards() -> list[Card]:
    """List this machine's NVIDIA GPUs that `CUDA_VISIBLE_DEVICES` leaves in sight."""
    count = len(re.findall(r"(?m)^GPU \d", _nvidia_smi("-L")))
    if (visible := os.environ.get("CUDA_VISIBLE_DEVICES")) is None:
        names = list(map(str, range(count)))
    else:
        names = [name.strip() for name in visible.split(",") if name and name != "-1"][:count]
    listing = _nvidia_smi(_QUERY, "--format=csv,noheader,nounits") if names else ""
    rows = re.findall(r"(?m)^(\d+), (\S+), (\d+\.\d+), (\d+), (\S+), (.+)$", listing)

    def card_of(name: str) -> Card:
        for index, uuid, capability, mebibytes, mode, model in rows:
            if name == index or uuid.startswith(name):
                shared_bytes = int(mebibytes) * 2**20 if mode == "Default" else 0
                return Card(model, version_of(capability), shared_bytes)
        return Card()

    return list(map(card_of, names))


@dataclass(frozen=True)
class Build:
    """A release of torch, and the CUDA that it was built for. A CPU build has none."""

    torch: str
    cuda: Version | None

    @classmethod
    def installed(cls) -> "Build":
        """Return the installed build. One that does not tell is taken for PyPI's."""
        try:
            torch = metadata.distribution("torch")
        except metadata.PackageNotFoundError:
            return cls("2.13.0", _PYPI_CUDA)
        try:
            text = Path(str(torch.locate_file("torch/version.py"))).read_text(encoding="utf-8")
        except OSError:
            return cls(torch.version, _PYPI_CUDA)
        cuda = re.search(r"(?m)^cuda\b.*= ['\"](\d+\.\d+)", text)
        return cls(torch.version, version_of(cuda[1]) if cuda else None)

    @classmethod
    def of_jobs(cls, deploys_software: bool) -> "Build":
        """Return the jobs' build. Where Snakemake deploys their software, that is PyPI's."""
        own = cls.installed()
        return cls(own.torch.partition("+")[0], _PYPI_CUDA) if deploys_software else own

    def runs_on(self, capability: Version | None) -> bool:
        """Return whether it has kernels for a card. One of unknown capability is taken to do."""
        return not (self.cuda and capability) or _has_kernels(self.cuda, capability)

    def replacement(self, driver: Version | None, capability: Version | None) -> str:
        """Say how to get a build that fits a driver and a card, as far as they are known."""
        for cuda in (_PYPI_CUDA, _OLDER_CUDA):
            if (driver or cuda)[0] >= cuda[0] and Build(self.torch, cuda).runs_on(capability):
                return f"Install a build that fits: {_install(self.torch, cuda)}"
        if driver and Build(self.torch, _OLDER_CUDA).runs_on(capability):
            return (
                f"No build fits that driver. Have it updated to {_LEAST_DRIVERS[12]} or later, and "
                f"then run: {_install(self.torch, _OLDER_CUDA)}"
            )
        return "No build of torch fits that card with its driver"

    def fault_with(self, driver: Version | None, card: Card) -> str:
        """Say why this build cannot use a driver or a card, with the fix. It may say nothing."""
        if not self.cuda:
            cause = "is a CPU build"
        elif driver and driver[0] < self.cuda[0]:
            least = _LEAST_DRIVERS.get(self.cuda[0])
            needed = f"NVIDIA's driver {least} or later" if least else "a newer driver"
            own = re.search(r"Driver Version: *(\d[\d.]*)", _nvidia_smi())
            cause = (
                f"is built for CUDA {self.cuda[0]}.{self.cuda[1]}, which needs {needed}, and this "
                f"machine's driver{f' {own[1]}' if own else ''} supports only CUDA "
                f"{driver[0]}.{driver[1]}"
            )
        elif not self.runs_on(card.capability):
            cause = f"was not compiled for the {card.name}"
        else:
            return ""
        return f"torch {self.torch} {cause}. {self.replacement(driver, card.capability)}"

    def fault_here(self, cards: Sequence[Card] = ()) -> str:
        """Say why this CUDA build can use neither this machine's driver nor any of its `cards`."""
        if not self.cuda or os.environ.get("CUDA_VISIBLE_DEVICES") in ("", "-1"):
            return ""
        driver = driver_cuda()
        faults = [self.fault_with(driver, card) for card in cards or [Card()]]
        return faults[0] if all(faults) else ""
