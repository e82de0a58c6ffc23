"""How jobs are submitted: our settings over the profile's, tried on SLURM before the first job."""

import getpass
import logging
import re
import shlex
import subprocess
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

from mvhoib.base.cuda_builds import Build
from mvhoib.errors import InputError, suggestion
from mvhoib.settings.sections import Cluster
from mvhoib.workflow.accounting import USER_FORMAT, Accounting
from mvhoib.workflow.partitions import (
    SINFO_FORMAT,
    Partition,
    add_policies,
    minutes_of,
    read_partitions,
)

log = logging.getLogger(__name__)

_TIMEOUT_SECONDS = 20
_SHORT_JOB_MINUTES = 10
_SMALL_JOB_MB = 1000
_SBATCH_FLAGS = {  # by the SLURM plugin's name for the resource
    "slurm_account": "account",
    "slurm_partition": "partition",
    "gpu": "gpus",
    "qos": "qos",
    "constraint": "constraint",
    "gres": "gres",
    "clusters": "clusters",
}
SITE_RESOURCES = (*_SBATCH_FLAGS, "slurm_extra", "mem_mb_per_cpu")


class Refused(InputError):
    """SLURM takes no job at all with these options."""


@dataclass(frozen=True)
class Site:
    """What Snakemake's profile and command line add to the study's settings.

    Attributes:
        on_slurm: Whether jobs are submitted to SLURM.
        on_other_cluster: Whether they are submitted elsewhere, where a GPU may not be granted.
        resources: Those of `SITE_RESOURCES` that `default-resources` sets.
        sbatch_flags: What the SLURM plugin's options add to every job.
        deploys_software: Whether jobs run in another environment than ours, as with conda.
        image_build: The torch of the container in which jobs run, if they run in one.
        local_gpus: The GPUs that a run on this machine shares among its jobs.
        gpu_bytes: The least memory that is free on any of them.
        gpu_fault: Why the jobs can use none of this machine's GPUs, with the fix.
    """

    resources: dict[str, str] = field(default_factory=dict)
    sbatch_flags: tuple[str, ...] = ()
    deploys_software: bool = False
    image_build: Build | None = None
    local_gpus: int = 0
    gpu_bytes: float = 0.0
    gpu_fault: str = ""
    on_slurm: bool = False
    on_other_cluster: bool = False

    @property
    def build(self) -> Build:
        """The jobs' torch."""
        return self.image_build or Build.of_jobs(self.deploys_software)


@dataclass(frozen=True)
class SubmitOptions:
    """The settings under which jobs are submitted, and their time limit without and with a GPU."""

    cluster: Cluster
    site: Site
    cpu_minutes: int
    gpu_minutes: int

    @classmethod
    def of(cls, cluster: Cluster, site: Site) -> "SubmitOptions":
        """Return the options as they are set, with no word from SLURM."""
        longest = max(int(minutes_of(cluster.max_runtime) or 1), 1)
        return cls(cluster, site, longest, longest)

    def with_settings(self, **settings: str | None) -> "SubmitOptions":
        return replace(self, cluster=replace(self.cluster, **settings))  # type: ignore[arg-type]

    def minutes(self, on_gpu: bool) -> int:
        return self.gpu_minutes if on_gpu else self.cpu_minutes

    def resources(self, on_gpu: bool) -> dict[str, str | int | None]:
        """Return the SLURM plugin's resources: ours, or the site's where we set none.

        A GPU is asked for as `gpu` or `gres`, not both.
        """
        cluster = self.cluster
        as_gres = on_gpu and cluster.gpu == "gres"
        as_gpus = on_gpu and not as_gres
        defaults = self.site.resources.copy()
        if on_gpu and defaults.get("gres", "").startswith("gpu"):
            del defaults["gres"]
        ours = {
            "slurm_account": (on_gpu and cluster.gpu_account) or cluster.account,
            "slurm_partition": (on_gpu and cluster.gpu_partition) or cluster.partition,
            "qos": (on_gpu and cluster.gpu_qos) or cluster.qos,
            "constraint": (on_gpu and cluster.gpu_constraint) or cluster.constraint,
            "gres": f"gpu:{_one_gpu(cluster)}" if as_gres else None,
        }
        return {name: value or defaults.get(name) for name, value in ours.items()} | {
            "gpu": 1 if as_gpus else None,
            "gpu_model": cluster.gpu_model if as_gpus else None,
        }

    def account_and_qos(self, on_gpu: bool) -> tuple[str, str]:
        """Return the two as SLURM's database spells them. One that nobody has set is empty."""
        resources = self.resources(on_gpu)
        site = self.site
        flags = " ".join([*site.sbatch_flags, site.resources.get("slurm_extra", "")])
        # The plugin sends the first of several accounts, and of two --qos the last one holds.
        account = re.split(r"[,\s]", str(resources["slurm_account"] or ""))[0]
        qos = [str(resources["qos"] or ""), *re.findall(r"--qos[= ]([\w.-]+)", flags)][-1]
        return account.lower(), qos.lower()


def _one_gpu(cluster: Cluster) -> str:
    return f"{cluster.gpu_model}:1" if cluster.gpu_model else "1"


def ask(*command: str) -> tuple[bool, str]:
    """Run a SLURM command. Return whether it succeeded, and its output or its error."""
    try:
        done = subprocess.run(command, capture_output=True, text=True, timeout=_TIMEOUT_SECONDS)
    except (OSError, subprocess.TimeoutExpired) as error:
        return False, str(error)
    return (False, " ".join(done.stderr.split())) if done.returncode else (True, done.stdout)


def no_longer_queued(jobs: set[str]) -> set[str]:
    """Return those of these jobs that have left the queue: none, if SLURM does not answer."""
    if not jobs:
        return set()
    user = getpass.getuser()
    answered, queued = ask("squeue", "--noheader", "--all", f"--user={user}", "--format=%A")
    return jobs - set(queued.split()) if answered else set()


def _answer(*command: str) -> str:
    answered, output = ask(*command)
    return output if answered else ""


def _refusal(options: SubmitOptions, on_gpu: bool) -> str:
    """Return why sbatch would refuse a short job, or an empty string. No job is submitted."""
    site = options.site
    values = site.resources | options.resources(on_gpu)
    if values["gpu"]:
        values["gpu"] = _one_gpu(options.cluster)
    minutes = min(options.minutes(on_gpu), _SHORT_JOB_MINUTES)
    memory_flag = "mem-per-cpu" if "mem_mb_per_cpu" in site.resources else "mem"
    flags = [f"--{flag}={values[name]}" for name, flag in _SBATCH_FLAGS.items() if values.get(name)]
    flags += [f"--time={minutes}", f"--{memory_flag}={_SMALL_JOB_MB}", "--cpus-per-task=1"]
    flags += [*site.sbatch_flags, *shlex.split(site.resources.get("slurm_extra", ""))]
    accepted, error = ask("sbatch", "--test-only", "--job-name=mvhoib", *flags, "--wrap=true")
    return "" if accepted else f"{error or 'no reason given'}; sbatch {' '.join(flags)}"


@dataclass(frozen=True)
class _Slurm:
    """What a cluster says of itself."""

    partitions: dict[str, Partition]
    accounting: Accounting

    @classmethod
    def ask(cls, site: Site) -> "_Slurm | None":
        where = [f"--clusters={site.resources['clusters']}"] if "clusters" in site.resources else []
        answered, listing = ask("sinfo", *where, "-h", "--all", "--Node", "-o", SINFO_FORMAT)
        if not answered or not (partitions := read_partitions(listing, site.build)):
            log.warning(
                "sinfo lists no partition, so the settings under `cluster` are used without a "
                "check. %s",
                listing.strip(),
            )
            return None
        config = _answer("scontrol", *where, "show", "config")
        policies = _answer("scontrol", *where, "--all", "--oneliner", "show", "partition")
        add_policies(partitions, policies, config)
        user = _answer(
            "sacctmgr", "-nPs", "list", "user", getpass.getuser(), f"format={USER_FORMAT}"
        )
        qos = _answer("sacctmgr", "-nP", "list", "qos", "format=name,maxwall")
        parents = None
        version = re.search(r"SLURM_VERSION *= *(\d+)", config)
        if version and int(version[1]) >= 23:  # since then a partition admits an account's children
            parents = _answer("sacctmgr", "-nP", "list", "assoc", "format=account,parentname")
        return cls(partitions, Accounting.read(user, qos, parents))

    def named(self, names: str, source: str) -> list[Partition]:
        """Look up partitions with commas between their names. `source` says who named them."""
        partitions = self.partitions
        for name in filter(None, names.split(",")):
            if name not in partitions:
                hint = suggestion(name, partitions) or f" Use one of {', '.join(partitions)}."
                raise InputError(
                    f"{source} is {name}, and SLURM has no such partition that is up.{hint}"
                )
        return [partitions[name] for name in names.split(",") if name]

    def tried(
        self, options: SubmitOptions, on_gpu: bool, chosen: list[Partition]
    ) -> SubmitOptions | str:
        """Return the options with the time limit of these partitions, or why no job would start."""
        accounting = self.accounting
        account, qos = options.account_and_qos(on_gpu)
        # The plugin refuses such an account even where SLURM would not.
        if account and accounting.default_qos and account not in accounting.default_qos:
            raise InputError(
                f"SLURM does not know you under the account {account}. Set "
                f"cluster.{'gpu_account' if on_gpu else 'account'} to one of "
                f"{', '.join(sorted(accounting.default_qos))}."
            )
        objections = [accounting.objection(p, account, qos) for p in chosen]
        if chosen and all(objections):
            return objections[0]
        limits = [accounting.minutes(partition, account, qos) for partition in chosen]
        minutes = max(int(min([options.minutes(on_gpu), *limits])), 1)
        if on_gpu:
            options = replace(options, gpu_minutes=minutes)
        else:
            options = replace(options, cpu_minutes=minutes)
        return _refusal(options, on_gpu) or options

    def doubt(self, options: SubmitOptions, on_gpu: bool, chosen: list[Partition]) -> str:
        """Return why the user's default account or QoS seem not to do. A site may replace them."""
        account, qos = self.accounting.with_defaults(*options.account_and_qos(on_gpu))
        objections = [self.accounting.objection(p, account, qos) for p in chosen]
        return objections[0] if chosen and all(objections) else ""

    def gpu_candidates(
        self, options: SubmitOptions, for_cpu: list[Partition]
    ) -> Iterator[tuple[SubmitOptions, list[Partition]]]:
        """Yield options that might get a GPU, with the partitions that they name, best first."""
        cluster = options.cluster
        if cluster.gpu_partition:
            choices = [self.named(cluster.gpu_partition, "config: cluster.gpu_partition")]
        else:
            longest = options.gpu_minutes
            offered = [p for p in self.partitions.values() if p in for_cpu or not p.hidden]
            offered.sort(key=lambda p: (p.preemptible, p not in for_cpu, -min(p.minutes, longest)))
            choices = [[partition] for partition in offered]
        for chosen in choices:
            models = {model for partition in chosen for model in partition.gpus}
            model = cluster.gpu_model
            if any(partition.has_other_gpus for partition in chosen):
                # Only a model's name keeps a job off the cards that it cannot use.
                model = model or min(models - {""}, default=None)
                usable = model in models
            elif cluster.gpu_partition:  # sinfo may not tell all, so sbatch decides
                usable = True
            else:
                usable = model in models if model else bool(models)
            if not usable:
                continue
            names = ",".join(partition.name for partition in chosen)
            for form in dict.fromkeys([cluster.gpu, "gres"]):  # some sites know only --gres
                yield options.with_settings(gpu_partition=names, gpu=form, gpu_model=model), chosen

    def with_gpus(self, options: SubmitOptions, for_cpu: list[Partition]) -> SubmitOptions | str:
        """Return the options for the best partition that takes a GPU job, or else why none does."""
        cluster = options.cluster
        refusals = []
        for candidate, chosen in self.gpu_candidates(options, for_cpu):
            name = candidate.cluster.gpu_partition
            answer = self.tried(candidate, True, chosen)
            doubt = self.doubt(candidate, True, chosen)
            if isinstance(answer, str):
                refusals.append(f"the partition {name} refuses a GPU job ({answer})")
            elif doubt and not cluster.gpu_partition:
                refusals.append(doubt)
            else:
                risk = (
                    ", where they may be pre-empted" if any(p.preemptible for p in chosen) else ""
                )
                log.warning("GPU jobs go to the partition %s%s.", name, risk)
                _warn_of_waiting(doubt)
                return answer
        if refusals:
            return refusals[0]
        subject = f"{cluster.gpu_partition} has no" if cluster.gpu_partition else "no partition has"
        model = f" of the model {cluster.gpu_model}" if cluster.gpu_model else ""
        named = self.named(cluster.gpu_partition or "", "config: cluster.gpu_partition")
        for partition in named or self.partitions.values():
            for card in partition.unsupported:
                if cluster.gpu_model in (None, card.name):
                    fault = options.site.build.fault_with(None, card)
                    return f"the partition {partition.name} cannot be used ({fault})"
        has_others = any(partition.has_other_gpus for partition in self.partitions.values())
        return f"{subject} GPUs{model}{' that CUDA can use' if has_others else ''}"


def _warn_of_waiting(doubt: str) -> None:
    if doubt:
        log.warning(
            "Jobs may never start, because %s, and it is your default. Set another partition under "
            "`cluster`.",
            doubt,
        )


def probe_slurm(cluster: Cluster, device: str, site: Site) -> SubmitOptions:
    """Find the options that this cluster accepts. Raise if the user's settings cannot work."""
    if device == "cpu":
        cluster = replace(cluster, gpu="none")
    if cluster.gpu != "none" and not site.build.cuda:
        fix = site.build.replacement(None, None)
        if device == "cuda":
            raise InputError(
                f"device is 'cuda', but torch is a CPU build. {fix} (or use device=cpu)."
            )
        log.warning("torch is a CPU build, so no job asks for a GPU. %s", fix)
        cluster = replace(cluster, gpu="none")
    options = SubmitOptions.of(cluster, site)
    if not (slurm := _Slurm.ask(site)):
        return options

    source = "config: cluster.partition" if cluster.partition else "The profile's slurm_partition"
    names = str(options.resources(on_gpu=False)["slurm_partition"] or "")
    for_cpu = slurm.named(names, source) or [p for p in slurm.partitions.values() if p.default]
    on_cpus = slurm.tried(options, False, for_cpu)
    if isinstance(on_cpus, str):
        raise Refused(
            f"SLURM refuses our jobs ({on_cpus}). Set the account, partition and qos that your "
            "site wants, under `cluster` or in the profile's default-resources."
        )
    _warn_of_waiting(slurm.doubt(options, False, for_cpu))
    if cluster.gpu != "none":
        answer = slurm.with_gpus(on_cpus, for_cpu)
        if isinstance(answer, SubmitOptions):
            if fault := site.build.fault_here():
                log.warning(
                    "If the GPU nodes have this machine's driver, their GPUs cannot be used: %s",
                    fault,
                )
            return answer
        if cluster.gpu_partition or cluster.gpu_model or cluster.gpu_account or device == "cuda":
            raise InputError(
                f"On this cluster {answer}. Change the GPU's settings under `cluster`, or use "
                "device: cpu."
            )
        log.warning("On this cluster %s, so all jobs use CPUs.", answer)
    return replace(on_cpus.with_settings(gpu="none"), gpu_minutes=on_cpus.cpu_minutes)
