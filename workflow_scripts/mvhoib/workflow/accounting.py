"""The user's accounts and their limits, read from what `sacctmgr` prints.

By default SLURM accepts a job that breaks them, even under `sbatch --test-only`, and lets it wait
for ever. So they are checked here.
"""

import math
from dataclasses import dataclass

from mvhoib.workflow.partitions import Partition, minutes_of

USER_FORMAT = "account,defaultaccount,defaultqos,qos,maxwall"


def _rows(listing: str, width: int) -> list[list[str]]:
    return [
        (line.split("|") + [""] * width)[:width] for line in listing.lower().splitlines() if line
    ]


@dataclass(frozen=True)
class Accounting:
    """What SLURM's database says. All of it is empty where the cluster keeps none.

    Attributes:
        default_qos: That of each of the user's accounts.
        account_minutes: The time limit of each of them.
        parents: The parent of each account, if partitions that admit it admit its children.
    """

    default_account: str
    default_qos: dict[str, str]
    account_minutes: dict[str, float]
    qos_minutes: dict[str, float]
    parents: dict[str, str] | None

    @classmethod
    def read(cls, user: str, qos: str, parents: str | None) -> "Accounting":
        """Read listings in `USER_FORMAT`, as `name,maxwall`, and as `account,parentname`."""
        default_account = ""
        default_qos = {}
        account_minutes = {}
        for account, users_default, default, allowed, limit in _rows(user, 5):
            default_account = users_default
            default_qos[account] = default or ("normal" if "," in allowed else allowed)
            account_minutes[account] = minutes_of(limit) or math.inf
        return cls(
            default_account,
            default_qos,
            account_minutes,
            {name: minutes_of(limit) or math.inf for name, limit in _rows(qos, 2)},
            None if parents is None else {name: up for name, up in _rows(parents, 2) if up},
        )

    def with_defaults(self, account: str, qos: str) -> tuple[str, str]:
        """Return a job's account and QoS, with the user's defaults for those that are empty."""
        account = account or self.default_account
        return account, qos or self.default_qos.get(account, "")

    def minutes(self, partition: Partition, account: str, qos: str) -> float:
        """Return the time limit of a job, by its partition, its account and its QoS."""
        account, qos = self.with_defaults(account, qos)
        return min(
            partition.minutes,
            self.account_minutes.get(account, math.inf),
            self.qos_minutes.get(qos, math.inf),
            self.qos_minutes.get(partition.policy.get("QoS", "").lower(), math.inf),
        )

    def objection(self, partition: Partition, account: str, qos: str) -> str:
        """Return why a partition would never start such a job. Empty names are not judged."""
        lineage = [account]
        while self.parents and lineage[-1] in self.parents:
            lineage.append(self.parents[lineage[-1]])
        if self.parents is not None and lineage[-1] != "root":  # the site hides its accounts
            lineage = [""]
        for kind, key, names in (("account", "Accounts", lineage), ("QoS", "Qos", [qos])):
            allowed = partition.policy.get(f"Allow{key}", "all").lower().split(",")
            denied = partition.policy.get(f"Deny{key}", "").lower().split(",")
            if names[0] and (set(names) & set(denied) or not {"all", *names} & set(allowed)):
                return f"the partition {partition.name} is closed to the {kind} {names[0]}"
        return ""
