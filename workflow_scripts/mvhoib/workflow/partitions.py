"""A cluster's partitions, read from what `sinfo` and `scontrol` print."""

import math
import re
from dataclasses import dataclass, field

from mvhoib.base.cuda_builds import Build, Card

SINFO_FORMAT = "%P|%a|%l|%G|%T|%N|%f"
_MINUTES_IN = {"m": 1, "h": 60, "d": 1440}
_OUT_OF_SERVICE = re.compile(r"drain|down$|fail|future|inval|unknown|\*$")
# SLURM does not state a GPU's maker, so we go by the names that sites give to AMD's and Intel's.
_OTHER_MAKERS = re.compile(
    r"(?<![a-z])(mi\d{2,3}|gfx\d|pvc)|instinct|radeon|rocm|gaudi|(amd|intel)[-_]?gpu"
    r"|gpu[-_:](amd|intel)",
    re.IGNORECASE,
)
# Nor does it state a compute capability. These are the cards that not every build of torch runs.
_CAPABILITIES = {
    (3, 7): r"k(20|40|80)",
    (5, 2): r"m(10|40|60)|gtx.?9[78]0",
    (6, 0): r"g?p100|p(40|[456]000)|(?<=tesla.)p4|(gtx.?)?10[78]0|titan.?xp?",
    (7, 0): r"g?v100|titan.?v",
    (10, 0): r"g?b[123]00|rtx.?50[6-9]0|rtx.?pro.?\d000|blackwell",
}


def _card_named(name: str) -> Card | None:
    """Return the card that a name tells of, if it is one of those."""
    for capability, models in _CAPABILITIES.items():
        if found := re.search(rf"(?i)(?:(?<![a-z\d])|(?<=tesla))({models})(?!\d)", name):
            return Card(found[0], capability)
    return None


def minutes_of(text: str) -> float | None:
    """Parse `90`, `90m`, `12h` or `2d`, as Snakemake writes them, or SLURM's `1-12:00:00`."""
    text = text.strip().lower()
    if match := re.fullmatch(r"(\d+\.?\d*) *(m|min|minutes?|h|hours?|d|days?)?", text):
        return float(match[1]) * _MINUTES_IN[(match[2] or "m")[0]]
    if not (match := re.fullmatch(r"(?:(\d+)-)?(\d+(?::\d+){0,2})", text)):
        return None
    days = match[1]
    parts = list(map(int, match[2].split(":")))
    units = (60, 1, 1 / 60) if days or len(parts) == 3 else (1, 1 / 60)
    return 1440 * int(days or 0) + sum(part * unit for part, unit in zip(parts, units))


@dataclass
class Partition:
    """A partition that is up.

    Attributes:
        minutes: Its time limit.
        gpus: The usable models of its nodes in service. An empty name stands for no stated model.
        has_other_gpus: Whether a node in service has a GPU that the jobs' torch cannot use.
        unsupported: NVIDIA's cards among those.
        policy: Its settings, under scontrol's names for them.
    """

    name: str
    default: bool
    minutes: float
    nodes: set[str] = field(default_factory=set)
    gpus: set[str] = field(default_factory=set)
    has_other_gpus: bool = False
    unsupported: list[Card] = field(default_factory=list)
    preemptible: bool = False
    policy: dict[str, str] = field(default_factory=dict)

    @property
    def hidden(self) -> bool:
        return self.policy.get("Hidden") == "YES"

    @property
    def tier(self) -> int:
        """Its priority over other partitions that share its nodes."""
        return int(self.policy.get("PriorityTier", 1))


def read_partitions(listing: str, build: Build) -> dict[str, Partition]:
    """Read the partitions that are up from `sinfo --Node`, in `SINFO_FORMAT`, for this torch."""
    partitions: dict[str, Partition] = {}
    for line in listing.splitlines():
        fields = line.strip().split("|") + [""] * 6
        label, availability, limit, gres, state, node, features = fields[:7]
        if availability != "up":
            continue
        name = label.rstrip("*")
        if name not in partitions:
            partitions[name] = Partition(name, label.endswith("*"), minutes_of(limit) or math.inf)
        partition = partitions[name]
        partition.nodes.add(node)
        if _OUT_OF_SERVICE.search(state):
            continue
        for entry in re.sub(r"\(.*?\)", "", gres).split(","):
            kind, *details = entry.split(":")
            if kind != "gpu":
                continue
            model = details[0] if len(details) > 1 else ""
            # A model such as `tesla` tells no more than none does.
            is_specific = re.search(r"\d|titan", model)
            card = _card_named(model) if is_specific else _card_named(features) or _card_named(name)
            if _OTHER_MAKERS.search(f"{entry} {features}" if model else f"{name} {features}"):
                partition.has_other_gpus = True
            elif card and not build.runs_on(card.capability):
                partition.has_other_gpus = True
                partition.unsupported.append(Card(model or card.name, card.capability))
            else:
                partition.gpus.add(model)
    return partitions


def add_policies(partitions: dict[str, Partition], listing: str, config: str) -> None:
    """Give the partitions their policies, and mark those that can lose their jobs to others.

    The texts are those of `scontrol show partition --oneliner` and `scontrol show config`.
    """
    for line in listing.splitlines():
        values = dict(re.findall(r"(\w+)=(\S*)", line))
        if partition := partitions.get(values.get("PartitionName", "")):
            modes = set(values.get("PreemptMode", "").split(","))
            partition.preemptible = bool(modes & {"CANCEL", "REQUEUE", "SUSPEND"})
            partition.policy = values
    if "preempt/partition_prio" in config:  # then only a higher tier on the same nodes pre-empts
        for partition in partitions.values():
            partition.preemptible &= any(
                other.tier > partition.tier and other.nodes & partition.nodes
                for other in partitions.values()
            )
