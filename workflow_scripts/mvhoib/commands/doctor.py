"""`mvhoib doctor`: whether this installation works, within about a minute."""

import shutil
import sys
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from importlib import import_module, metadata
from threading import Thread

from packaging.requirements import Requirement

from mvhoib import __version__
from mvhoib.base.devices import gpu_fault
from mvhoib.errors import InputError, raise_together
from mvhoib.inputs.catalogue import CC200
from mvhoib.settings.plain import Config
from mvhoib.settings.reading import resolve
from mvhoib.settings.sections import Settings
from mvhoib.workflow import cluster

Finding = tuple[str, str]  # ok, note or FAIL, and the message
_COMPILED = ("torch", "scipy.linalg", "pandas", "h5py", "dipy.align.imwarp", "sklearn.linear_model")
_DOWNLOAD_SECONDS = 20


def _versions(settings: Settings) -> Iterator[Finding]:
    installed = {}
    for needed in map(Requirement, metadata.requires("mvhoib") or ()):
        try:
            installed[needed.name] = metadata.version(needed.name)
        except metadata.PackageNotFoundError:
            yield "FAIL", f"{needed.name} is missing. Run: pip install '{needed}'"
            continue
        if not needed.specifier.contains(installed[needed.name], prereleases=True):
            yield "FAIL", f"{needed.name} is {installed[needed.name]}. Run: pip install '{needed}'"
    for name in _COMPILED:
        import_module(name)
    shown = ", ".join(f"{n} {installed.get(n)}" for n in ("snakemake", "torch", "numpy", "nilearn"))
    yield "ok", f"mvhoib {__version__}, Python {sys.version.split()[0]}, {shown}"


def _kernels(settings: Settings) -> Iterator[Finding]:
    import numpy as np

    from mvhoib.information.measures import oinfo

    series = np.random.default_rng(0).standard_normal((50, 6)).cumsum(1)
    fast, plain = (
        oinfo(series, 4, device="cpu", tuples=tuples) for tuples in (None, [(0, 1, 2, 3)])
    )
    if abs(fast.values[0] - plain.values[0]) < 1e-5:
        yield "ok", "the compiled O-information equals plain log-determinants"
    else:
        yield "FAIL", "the compiled O-information is wrong. Install numba again, and report this."


def _atlas(settings: Settings) -> Iterator[Finding]:
    from mvhoib.imaging.atlas import load_atlas
    from mvhoib.imaging.template import mni
    from mvhoib.inputs.regions import read_labels

    atlas = settings.atlas
    loading = Future[int]()
    mni()
    if not (atlas.image or atlas.maps) and (atlas.labels or atlas.name == CC200):
        count = len(read_labels(atlas.labels)) if atlas.labels else 200
        yield "ok", f"{count} regions of series, which need no image"
        return

    def load() -> None:
        try:
            loading.set_result(len(load_atlas(atlas).regions))
        except Exception as error:
            loading.set_exception(error)

    Thread(target=load, daemon=True).start()
    name = atlas.image or atlas.maps or atlas.name or "aal"
    try:
        yield "ok", f"{name} has {loading.result(_DOWNLOAD_SECONDS)} regions"
    except (InputError, TimeoutError) as error:
        cause = str(error) or f"{name} did not download in {_DOWNLOAD_SECONDS} s."
        yield ("FAIL", cause) if atlas.files else ("note", f"{cause} Only images need it.")


def _slurm(settings: Settings) -> Iterator[Finding]:
    if not shutil.which("sbatch"):
        yield "note", "SLURM is not installed, so studies run on this machine"
        return
    answered, error = cluster.ask("sinfo", "--noheader")
    if not answered:
        wanted = settings.cluster != Settings().cluster
        yield "FAIL" if wanted else "note", f"no cluster answers, so studies must run here: {error}"
        return
    try:
        options = cluster.probe_slurm(settings.cluster, settings.device, cluster.Site())
    except cluster.Refused as refusal:  # a profile, which is not read here, may hold the account
        yield "FAIL" if settings.cluster.account else "note", str(refusal)
        return
    accepted = options.cluster
    gpus = "no GPUs" if accepted.gpu == "none" else f"GPUs in {accepted.gpu_partition}"
    longest = min(options.cpu_minutes, options.gpu_minutes)
    yield (
        "ok",
        f"{accepted.partition or 'the default partition'}, {gpus}, jobs of up to {longest} min",
    )
    if not cluster.ask("sacct", "--noheader", "--allocations")[0]:
        yield "note", "sacct fails. Run with --slurm-status-command squeue."


def _gpu(settings: Settings) -> Iterator[Finding]:
    import torch

    if fault := gpu_fault("cuda"):
        is_unfit = torch.version.cuda and "sees no GPU" not in fault
        if settings.device == "cuda" or (is_unfit and settings.device == "auto"):
            yield "FAIL", fault
        elif is_unfit or shutil.which("nvidia-smi"):
            yield "note", fault
        else:
            on_node = " Try one with: srun --gpus=1 mvhoib doctor" if shutil.which("sbatch") else ""
            yield "note", f"this machine has none, so the CPU does all the work.{on_node}"
        return
    from mvhoib.commands.gpu_trials import fused_faults, renyi_faults, trials

    yield "ok", torch.cuda.get_device_name()
    for fault in fused_faults("cuda"):
        yield (
            "note",
            f"the fastest GPU code is not used, so the Gaussian estimator is slower: {fault}",
        )
    for fault in renyi_faults("cuda"):
        yield (
            "note",
            "some of the fastest GPU code is not used, so the Renyi estimators are slower: "
            f"{fault}",
        )
    for trial in trials("cuda"):
        yield "ok" if trial.agrees else "FAIL", str(trial)


_CHECKS: dict[str, Callable[[Settings], Iterator[Finding]]] = {
    "Versions": _versions,
    "Kernels": _kernels,
    "Atlas": _atlas,
    "SLURM": _slurm,
    "GPU": _gpu,
}


def doctor(config: Config) -> int:
    """Print the result of each check. Return 1 if any fails."""
    settings, problems = resolve(config | {"samples": config.get("samples") or "-"})
    raise_together(problems)
    failed = False
    for name, check in _CHECKS.items():
        try:
            for state, message in check(settings):
                print(f"{state:<5} {name:<9} {message}", flush=True)
                failed |= state == "FAIL"
        except Exception as error:  # whatever a broken installation raises is a finding
            kind = "" if isinstance(error, InputError) else f"{type(error).__name__}: "
            print(f"FAIL  {name:<9} {kind}{error}", flush=True)
            failed = True
    print("Fix what failed, and then run this again." if failed else "The installation works.")
    return int(failed)
