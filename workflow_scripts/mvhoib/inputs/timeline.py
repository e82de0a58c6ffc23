"""Which of a person's visits came first, by the visits' names and by the sheet's dates and ages."""

import logging
from collections import Counter, defaultdict
from collections.abc import Collection, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import pairwise, permutations
from typing import Any

from mvhoib.base.titles import column_key
from mvhoib.errors import listing
from mvhoib.inputs.cells import Cells
from mvhoib.inputs.clocks import Clock, clocks_of
from mvhoib.inputs.codes import code_key
from mvhoib.inputs.subject import Subject
from mvhoib.inputs.visits import VisitOrder, arranged
from mvhoib.settings.sections import Settings

log = logging.getLogger(__name__)

Visits = Mapping[str, Sequence[int]]  # one person's lines, by the name of the visit
Rows = Mapping[int, dict[str, Any]]  # by line, and then by role
NAMES = "their names"
STATED = "sheet.visit_order"
GUESS = "a guess"
_CLEAR_MAJORITY = 0.8  # of the people whose dates order two visits


@dataclass
class Choice:
    """A person's first visit, what `told` that it is first, and a source that `denies` it."""

    visit: str
    told: list[str] = field(default_factory=list)
    denies: str = ""


class Timeline:
    """All that tells the order of one column's visits.

    A stated order decides alone. Otherwise the first source that tells two visits apart decides:
    a date of the scan, the names, and then any other date or age.
    """

    def __init__(self, order: VisitOrder, clocks: Sequence[Clock]) -> None:
        self.order = order
        self.clocks = [] if order.stated else clocks

    def _sources(self, visits: Visits, earlier: str, later: str) -> list[tuple[str, bool]]:
        """List the sources that order two visits, each with whether it agrees with this order."""
        found = []
        for clock in self.clocks:
            agrees = clock.precedes(visits[earlier], visits[later])
            if agrees or clock.precedes(visits[later], visits[earlier]):
                leads = clock.decisive and not self.order.are_dates
                found.append((0 if leads else 2, f"the column {clock.title}", agrees))
        names, is_certain = self.order.sort([earlier, later])
        if is_certain:
            found.append((1, STATED if self.order.stated else NAMES, names[0] == earlier))
        return [(source, agrees) for _, source, agrees in sorted(found, key=lambda own: own[0])]

    def first(self, visits: Visits) -> Choice:
        """Choose among two or more visits. Where nothing tells, take the likeliest as a guess."""
        names = self.order.sort(visits)[0]
        guess = None
        for name in names:
            sources = [self._sources(visits, name, other) for other in names if other != name]
            if all(found and found[0][1] for found in sources):
                denying = (source for found in sources for source, agrees in found if not agrees)
                return Choice(name, [found[0][0] for found in sources], next(denying, ""))
            if guess is None and all(found[0][1] for found in sources if found):
                guess = name
        return Choice(names[0] if guess is None else guess, [GUESS])

    def dated_pairs(self, visits: Visits) -> dict[tuple[str, str], str]:
        """Give the pairs of a person's visits that a column orders, each with that column."""
        pairs: dict[tuple[str, str], str] = {}
        for clock in self.clocks:
            for earlier, later in permutations(visits, 2):
                if (later, earlier) not in pairs and clock.precedes(visits[earlier], visits[later]):
                    pairs.setdefault((earlier, later), f"the column {clock.title}")
        return pairs


def describe_choices(choices: Sequence[Choice], role: str = "session") -> list[str]:
    """Say in one sentence which visits were taken, and what told that they are first."""
    sources = Counter(source for choice in choices for source in set(choice.told))
    if not sources:
        return []
    counts = Counter(choice.visit for choice in choices)
    taken = listing((f"'{visit}' for {count}" for visit, count in counts.most_common()), 4)
    told = " and ".join(sorted(sources, key=lambda source: (-sources[source], source)))
    return [
        f"Each person's scan is from their first usable {role} ({taken}), as ordered by {told}."
    ]


def _by_owner(
    lines: Iterable[int], owners: Mapping[int, Hashable], names: Mapping[int, str]
) -> list[Visits]:
    people: dict[Hashable, dict[str, list[int]]] = defaultdict(lambda: defaultdict(list))
    for line in sorted(lines):
        people[owners[line]][names[line]].append(line)
    return list(people.values())


def _who(people: Sequence[str]) -> str:
    return f"'{people[0]}'" + (f" and {len(people) - 1} more" if len(people) > 1 else "")


class SheetVisits:
    """Orders the visits of a sheet's rows. `notes` say how, in whole sentences."""

    def __init__(
        self, cells: Mapping[int, Cells], columns: Mapping[str, str], settings: Settings
    ) -> None:
        self.cells = cells
        self.columns = columns
        self.settings = settings
        self.path = settings.samples or ""
        self.notes: list[str] = []

    def later_lines(self, rows: Rows, usable: Collection[int]) -> set[int]:
        """Return the usable lines of all but each person's first session, and its first run."""
        owners: dict[int, Hashable] = {
            line: (row.get("subject", "").casefold(), row.get("condition"))
            for line, row in rows.items()
        }
        later: set[int] = set()
        for role, stated in (("session", self.settings.session_order), ("run", None)):
            if role not in self.columns:
                continue
            spellings = {code_key(row.get(role, "")): row.get(role, "") for row in rows.values()}
            names = {line: spellings[code_key(row.get(role, ""))] for line, row in rows.items()}
            order = VisitOrder(zip(owners.values(), names.values()), stated)
            timeline = Timeline(order, clocks_of(self.cells, owners, [self.columns[role]]))
            chosen = []
            for visits in _by_owner(set(usable) - later, owners, names):
                choice = timeline.first(visits) if len(visits) > 1 else Choice(next(iter(visits)))
                later.update(n for name in visits if name != choice.visit for n in visits[name])
                chosen.append((rows[visits[choice.visit][0]].get("subject", ""), visits, choice))
            self._warn_of_doubts(chosen, order, role)
            self.notes += describe_choices([choice for _, _, choice in chosen], role)
            owners = {line: (owner, names[line]) for line, owner in owners.items()}
        return later

    def _warn_of_doubts(
        self, chosen: Sequence[tuple[str, Visits, Choice]], order: VisitOrder, role: str
    ) -> None:
        if guesses := [entry for entry in chosen if GUESS in entry[2].told]:
            person, visits, choice = max(guesses, key=lambda entry: len(entry[1]))
            names = sorted(order.sort(visits)[0], key=lambda name: name != choice.visit)
            others = ", like those of others," if len(guesses) > 1 else ""
            order.warn(names, f"the {role}s of '{person}'{others}", self.path)
        if denied := [(person, choice) for person, _, choice in chosen if choice.denies]:
            person, choice = denied[0]
            log.warning(
                "%s: the %ss of %s have one order by %s, and another by %s. We take '%s' as the "
                "first of '%s'. If that is wrong, correct the sheet%s.",
                *(self.path, role, _who([person for person, _ in denied])),
                *(" and ".join(dict.fromkeys(choice.told)), choice.denies, choice.visit, person),
                "" if order.stated is None else f", or set {STATED}",
            )

    def rank(self, subjects: Sequence[Subject], rows: Rows) -> None:
        """Give each subject's visit its place in time, which later exclusions cannot change."""
        names = {line: row["visit"] for line, row in rows.items() if "visit" in row}
        listed = [(s.person.casefold(), s.visit) for s in subjects if s.visit]
        order = VisitOrder(listed, self.settings.sheet.visit_order)
        visits, is_certain = order.sort(s.visit for s in subjects if s.visit and not s.left_out)
        told = [STATED if order.stated else NAMES] if is_certain else [GUESS]
        if len(visits) > 1:
            if not order.stated and not (is_certain and order.are_dates):
                used = set(visits)
                names = {line: name for line, name in names.items() if name in used}
                visits, told = self._dated(order, visits, told, names, rows)
            what = f"the visits in the column {self.settings.within}"
            if GUESS in told and self.settings.design == "mixed":
                order.warn(visits, what, self.path)
            shown = listing((f"'{visit}'" for visit in visits), 8)
            self.notes.append(f"The order of {what} is {shown}, by {' and '.join(told)}.")
        ranks = {visit: rank for rank, visit in enumerate(visits)}
        for subject in subjects:
            if subject.visit:
                subject.visit_rank = ranks.get(subject.visit, 0)

    def _dated(
        self,
        order: VisitOrder,
        visits: list[str],
        told: list[str],
        names: Mapping[int, str],
        rows: Rows,
    ) -> tuple[list[str], list[str]]:
        """Settle by people's dates the order that the names leave open, and warn of any dissent.

        Names that tell an order keep it, since all people share one order of visits.
        """
        owners = {line: rows[line]["subject"].casefold() for line in names}
        within = column_key(self.settings.within or "")
        timeline = Timeline(order, clocks_of(self.cells, owners, [within]))
        votes: dict[tuple[str, str], list[tuple[str, str]]] = defaultdict(list)
        for own in _by_owner(names, owners, names):
            for pair, source in timeline.dated_pairs(own).items():
                votes[pair].append((rows[own[pair[0]][0]]["subject"], source))
        clear = {
            pair: voters[0][1]
            for pair, voters in votes.items()
            if len(voters) >= _CLEAR_MAJORITY * (len(voters) + len(votes.get(pair[::-1], ())))
        }
        if GUESS in told and clear:
            visits = arranged({name: {a for a, b in clear if b == name} for name in visits})
            sources = (
                clear.get(pair) or (NAMES if order.sort(pair) == (list(pair), True) else GUESS)
                for pair in pairwise(visits)
            )
            told = list(dict.fromkeys(sources))
        against = [pair for pair in votes if visits.index(pair[0]) > visits.index(pair[1])]
        if against and GUESS not in told:
            voters = votes[against[0]]
            log.warning(
                "%s: we take the visit '%s' to follow '%s', but %s has it earlier for %s. Correct "
                "the sheet, or set the order in %s.",
                *(self.path, *against[0], voters[0][1], _who([who for who, _ in voters]), STATED),
            )
        return visits, told
