"""Each row's place among the rows of the sheet that name the same file."""

from collections import defaultdict
from collections.abc import Collection, Mapping
from dataclasses import replace

from mvhoib.inputs.codes import code_key
from mvhoib.settings.stages import ScanSlice


def placed(
    parts: Mapping[int, ScanSlice], files: Mapping[int, str], used: Collection[int]
) -> dict[int, ScanSlice]:
    """Number the parts of each file in the sheet's order. Arguments and result are by line.

    Rows that are not `used` count too, so that a filter shifts nobody onto another's scan.
    """
    lines_of_file = defaultdict(list)
    for line, file in files.items():
        lines_of_file[file].append(line)
    numbered = dict(parts)
    for lines in lines_of_file.values():
        if len(lines) == 1:
            continue
        people: dict[str, int] = {}
        repeats: dict[tuple[str, ...], int] = {}
        places = []
        for line in lines:
            part = parts[line]
            repeat = tuple(map(code_key, (part.condition, part.session, part.run)))
            person = people.setdefault(part.subject.casefold(), len(people))
            places.append((person, repeats.setdefault(repeat, len(repeats))))
        shared = sum(line in used for line in lines) > 1
        for position, (line, (person, repeat_position)) in enumerate(zip(lines, places)):
            numbered[line] = replace(
                parts[line],
                row=(position, len(lines)),
                person=(person, len(people)),
                repeat=(repeat_position, len(repeats)) if len(people) < len(lines) else (0, 1),
                shared=shared,
            )
    return numbered
