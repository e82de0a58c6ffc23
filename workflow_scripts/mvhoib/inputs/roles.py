"""Which column of the sheet has which role, and which unused ones look as if they had one."""

import logging
import re
from collections.abc import Collection, Iterable, Mapping, Sequence

from mvhoib.base import tables
from mvhoib.base.titles import column_key, key
from mvhoib.inputs.cells import Cells, filtered_column, is_missing
from mvhoib.inputs.clocks import is_scan_date
from mvhoib.inputs.codes import code_key
from mvhoib.inputs.scans import FIELD
from mvhoib.inputs.subject import Subject
from mvhoib.settings.sections import Settings, Sheet

log = logging.getLogger(__name__)

_BIDS_COLUMNS = {"subject": "participant_id", "session": "session_id", "run": "run_id"}
_FAMILY = re.compile(r"(rel_?)?fam(ily)?[_.-]?(id|no|nr|num|number|code)")
_SITE = re.compile(r"(^|[^a-z]|scan|study)(site|centre|center|scanner|institution|hospital)")
_KINSHIP = re.compile(
    r"fid|fam|.*(family|twins?|twin_?pair|sibling|sibship|mother|father|household|pedigree)_?id"
    r"|zygosity.*|twin_?pair|pedigree"
)
# These match a title's `key`.
_VISIT = re.compile(
    r"(redcap|study|mri?)?(vis(it)?|ses(s|sion)?|event|wave|timepoint|tp|followup)"
    r"(id|code|name|label|no|nr|num|number)?\d?"
)
_WHOSE = "(pt|subject|participant|patient|demo|biological)?"
_CONFOUNDS = {
    "age": re.compile(
        rf"{_WHOSE}(interview|scan|mri|visit|baseline)?age(at)?(scan|f?mri|visit|exam|baseline|bl)?"
        r"(in)?(y|yrs?|years?|months?)?"
    ),
    "sex": re.compile(rf"{_WHOSE}(sex|gender)(atbirth|mf|v\d)?|(is)?(fe)?male|mf"),
    "motion": re.compile(
        r"(func|rest|rsfmri|head)?(mean|avg|average)?(fd|framewisedisplacement|(head)?motion|relrms)"
        r"(power|jenkinson)?(mean|avg)?(mm)?"
    ),
}


def columns_by_role(header: list[str], roles: Iterable[str], options: Sheet) -> dict[str, str]:
    """Map each role that the sheet fills to the name of its column."""
    names = {role: role for role in roles}
    names |= {role: name for role, name in _BIDS_COLUMNS.items() if role not in header}
    names |= {role: column_key(name or "") for role, name in options.columns.items()}
    if "family" not in options.columns and "family" not in header:
        names["family"] = _family_column([name for name in header if name not in names.values()])
    if "site" not in options.columns and "site" not in header:
        unused = [name for name in header if name not in names.values()]
        if like := next(filter(_SITE.search, unused), ""):
            log.warning(
                "The sheet has no column 'site', so folds and tests ignore sites. If '%s' is the "
                "site, name it in sheet.columns.site. If not, set that to null.",
                like,
            )
    return {role: name for role, name in names.items() if name and name in header}


def _family_column(unused: list[str]) -> str:
    """Take a column such as HCP's Family_ID as the family, or warn of one that may show kinship."""
    if column := next(filter(_FAMILY.fullmatch, unused), ""):
        log.warning(
            "The sheet's column '%s' is taken as `family`: relatives are kept in the same fold.",
            column,
        )
    elif hint := next(filter(_KINSHIP.fullmatch, unused), ""):
        log.warning(
            "The sheet has a column '%s', but no `family`, so relatives may be split over folds. "
            "Name the families' column in sheet.columns.family, or set that to null.",
            hint,
        )
    return column


def visit_columns(titles: Iterable[str]) -> list[str]:
    """List the titles that look like a visit's, and then those that look like its date's."""
    named = [title for title in titles if _VISIT.fullmatch(key(title)) or is_scan_date(title)]
    return sorted(named, key=is_scan_date)


def unused_columns(
    rows: Sequence[Cells],
    columns: Mapping[str, str],
    subjects: Sequence[Subject],
    settings: Settings,
) -> list[str]:
    """Name the columns that no setting uses, and that look like a role which the study lacks."""
    options = settings.sheet
    named = [
        *columns.values(),
        *settings.covariates,
        *map(filtered_column, options.filters),
        *(field for template in options.path_template for field in FIELD.findall(template)),
        *filter(None, (settings.target, settings.within, settings.events)),
    ]
    used = set(map(column_key, named))
    unused = [title for title in next(iter(rows), ()) if title and title not in used]
    scans = [scan for subject in subjects for scan in subject.scans]
    settled = {*columns, *options.columns}
    settled |= {
        role
        for role, like in _CONFOUNDS.items()
        if any(map(like.fullmatch, map(key, settings.covariates)))
    }
    if any(scan.kind != "series" or scan.motion for scan in scans):
        settled.add("motion")  # which is measured
    if settings.design == "describe":
        settled |= set(_CONFOUNDS)
    candidates = {
        role: [title for title in unused if like.fullmatch(key(title))]
        for role, like in _CONFOUNDS.items()
    }
    if not settings.within:
        has_choice = len(scans) > len(subjects)  # a date matters only then
        candidates["session"] = [
            t for t in visit_columns(unused) if has_choice or not is_scan_date(t)
        ]
    notes = []
    for role, titles in candidates.items():
        fitting = (title for title in titles if _fits(role, {row[title] for row in rows}))
        if role not in settled and (title := next(fitting, "")):
            what = "the visit or its date" if role == "session" else f"the {role}"
            notes.append(
                f"The column '{title}' is not used. If it holds {what}, name it in "
                f"sheet.columns.{role}. If not, set that to null."
            )
    return notes


def _fits(role: str, cells: Collection[str]) -> bool:
    """Tell whether a column's values differ, and are of the kind that the role has."""
    values = {code_key(cell) for cell in cells if not is_missing(cell)}
    if role in ("age", "motion") and 2 * sum(map(tables.is_text, values)) > len(values):
        return False
    return len(values) > 1 and (role != "sex" or len(values) < 6)
