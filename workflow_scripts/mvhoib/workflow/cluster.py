"""What SLURM has, asked before the first job: partitions, their GPUs and their longest runtimes."""

import logging
import math
import re
import subprocess
from dataclasses import dataclass, replace

from mvhoib.errors import InputError, suggestion
from mvhoib.settings.sections import Cluster

log = logging.getLogger(__name__)

_PATIENCE = 20  # seconds for an answer
_MINUTES_IN = {"m": 1, "h": 60, "d": 1440}


def minutes_of(text: str) -> float | None:
    """Of `90`, `90m`, `12h` or `2d`, as Snakemake has them, or of SLURM's `1-12:00:00`."""
    text = text.strip().lower()
    if found := re.fullmatch(r"(\d+\.?\d*) *(m|min|minutes?|h|hours?|d|days?)?", text):
        return float(found[1]) * _MINUTES_IN[(found[2] or "m")[0]]
    if not (found := re.fullmatch(r"(?:(\d+)-)?(\d+(?::\d+){0,2})", text)):
        return None
    parts = list(map(int, found[2].split(":")))
    units = (60, 1, 1 / 60) if found[1] or len(parts) == 3 else (1, 1 / 60)
    return 1440 * int(found[1] or 0) + sum(part * unit for part, unit in zip(parts, units))


@dataclass(frozen=True)
class Partition:
    """`gpus` are its models; an empty name stands for GPUs of no stated model."""

    name: str
    default: bool
    minutes: float
    gpus: frozenset[str]


@dataclass(frozen=True)
class Terms:
    """The settings under which jobs are submitted, and their longest runtime on each side."""

    cluster: Cluster
    cpu_minutes: int
    gpu_minutes: int

    @classmethod
    def of(cls, cluster: Cluster, cpu: float = math.inf, gpu: float = math.inf) -> "Terms":
        longest = minutes_of(cluster.max_runtime) or 1
        return cls(cluster, *(max(int(min(longest, own)), 1) for own in (cpu, gpu)))

    def minutes(self, on_gpu: bool) -> int:
        return self.gpu_minutes if on_gpu else self.cpu_minutes

    def resources(self, on_gpu: bool) -> dict[str, str | int | None]:
        """In the SLURM plugin's names. The GPU is asked for in one form alone."""
        own, in_gres = self.cluster, self.cluster.gpu == "gres"
        gres = ":".join(filter(None, ["gpu", own.gpu_model, "1"]))
        return {
            "slurm_account": own.account,
            "slurm_partition": (on_gpu and own.gpu_partition) or own.partition,
            "qos": (on_gpu and own.gpu_qos) or own.qos,
            "constraint": (on_gpu and own.gpu_constraint) or own.constraint,
            "gpu": 1 if on_gpu and not in_gres else None,
            "gpu_model": own.gpu_model if on_gpu and not in_gres else None,
            "gres": gres if on_gpu and in_gres else None,
        }


def ask(*command: str) -> tuple[bool, str]:
    """Whether a SLURM command succeeded, and its output or its complaint."""
    try:
        done = subprocess.run(command, capture_output=True, text=True, timeout=_PATIENCE)
    except (OSError, subprocess.TimeoutExpired) as error:
        return False, str(error)
    return (False, " ".join(done.stderr.split())) if done.returncode else (True, done.stdout)


def read_partitions(listing: str) -> dict[str, Partition]:
    """Those that are up, from sinfo's lines: one for each kind of node in a partition."""
    found: dict[str, Partition] = {}
    for cells in (line.strip().split("|") for line in listing.splitlines()):
        if len(cells) == 4 and cells[1] == "up":
            name, plain = cells[0].rstrip("*"), re.sub(r"\(.*?\)", "", cells[3])
            entries = (entry.split(":") for entry in plain.split(","))
            gpus = {own[1] if len(own) > 2 else "" for own in entries if own[0] == "gpu"}
            gpus |= found[name].gpus if name in found else set()
            minutes = minutes_of(cells[2]) or math.inf
            found[name] = Partition(name, cells[0].endswith("*"), minutes, frozenset(gpus))
    return found


def _refusal(cluster: Cluster, on_gpu: bool) -> str:
    """Why SLURM would refuse such a job, or nothing. No job is submitted."""
    own = Terms.of(cluster).resources(on_gpu)
    own["gpu"] = own["gpu"] and ":".join(filter(None, [cluster.gpu_model, "1"]))
    flags = {"slurm_account": "account", "slurm_partition": "partition", "gpu": "gpus"}
    flags |= {name: name for name in ("qos", "constraint", "gres")}
    options = [f"--{flag}={own[name]}" for name, flag in flags.items() if own[name]]
    accepted, said = ask("sbatch", "--test-only", "--time=1", *options, "--wrap=true")
    return "" if accepted else said or "no reason given"


def _with_gpu(cluster: Cluster, offered: list[Partition], probed: bool) -> Cluster | str:
    """The settings for the first partition that takes a GPU job, or else the first refusal."""
    refusals = []
    for partition in offered:
        for form in dict.fromkeys([cluster.gpu, "gres"]):  # some sites know only --gres
            tried = replace(cluster, gpu_partition=partition.name, gpu=form)  # type: ignore[arg-type]
            if not (probed and (refusal := _refusal(tried, True))):
                return tried
            refusals.append(f"the partition {partition.name} refuses a GPU job ({refusal})")
    model = f" of the model {cluster.gpu_model}" * bool(cluster.gpu_model)
    return refusals[0] if refusals else f"no partition has GPUs{model}"


def negotiate(cluster: Cluster, device: str) -> Terms:
    """The settings that this cluster accepts. Raises if the user's own cannot work."""
    answered, listing = ask("sinfo", "--noheader", "--all", "--format=%P|%a|%l|%G")
    if not answered or not (partitions := read_partitions(listing)):
        log.warning("sinfo lists no partition, so `cluster` is used unchecked. %s", listing.strip())
        return Terms.of(cluster)

    def named(key: str) -> list[Partition]:
        names = [name for name in (getattr(cluster, key) or "").split(",") if name]
        for name in set(names) - set(partitions):
            hint = suggestion(name, partitions) or f" Use one of {', '.join(partitions)}."
            raise InputError(f"config: cluster.{key} is {name}, and SLURM has none such up.{hint}")
        return [partitions[name] for name in names]

    usual = named("partition") or [own for own in partitions.values() if own.default]
    cpu_minutes = max((own.minutes for own in usual), default=math.inf)
    # A site may want an account that only the plugin can guess. Its refusals then tell nothing.
    refusal = _refusal(cluster, False)
    if refusal and cluster.account and (cluster.qos or cluster.constraint):
        raise InputError(f"SLURM refuses a job with the settings under `cluster`: {refusal}")
    if cluster.gpu == "none" or device == "cpu":
        return Terms.of(cluster, cpu_minutes, cpu_minutes)
    if asked := named("gpu_partition"):
        shortest = min(own.minutes for own in asked)
        offered = [Partition(cluster.gpu_partition or "", False, shortest, frozenset())]
    else:
        longest, model = Terms.of(cluster).gpu_minutes, cluster.gpu_model
        offered = [p for p in partitions.values() if (model in p.gpus if model else p.gpus)]
        offered.sort(key=lambda own: (own not in usual, -min(own.minutes, longest)))
    settled = _with_gpu(cluster, offered, not refusal)
    if isinstance(settled, Cluster):
        log.warning("GPU jobs go to the partition %s.", settled.gpu_partition)
        minutes = next(own.minutes for own in offered if own.name == settled.gpu_partition)
        return Terms.of(settled, cpu_minutes, minutes)
    if asked or cluster.gpu_model or device == "cuda":
        raise InputError(
            f"On this cluster {settled}. Change the GPU's settings under `cluster`, or use "
            "device: cpu."
        )
    log.warning("On this cluster %s, so all jobs use CPUs.", settled)
    return Terms.of(replace(cluster, gpu="none"), cpu_minutes, cpu_minutes)
