"""Whether a cohort can answer the question that the settings ask."""

from mvhoib.base.titles import column_key
from mvhoib.errors import suggestion
from mvhoib.inputs.outcomes import rows_for, visits_of
from mvhoib.inputs.subject import DEAD_REGIONS, MEASURED, Subject
from mvhoib.settings.sections import Folds, Settings
from mvhoib.settings.stages import Question


def cohort_problems(
    subjects: list[Subject], question: Question, folds: Folds | None, source: str
) -> list[str]:
    """List why these subjects cannot be tested, or cannot be cross-validated in `folds`.

    `source` names where they come from.
    """
    rows = rows_for(question)
    problems = rows.problems(subjects, source)
    if folds is None:
        return problems
    if not problems and (too_few := rows.too_few_for(folds, subjects, source)):
        problems.append(
            f"{too_few} With so few subjects, mvhoib runs the statistical tests and trains no "
            "model."
        )
    fold_of: dict[str, int | None] = {}
    parted = [s for s in subjects if s.family and fold_of.setdefault(s.family, s.fold) != s.fold]
    if parted:
        problems.append(
            f"{source}: the column fold splits the family '{parted[0].family}'. Put the whole "
            "family in one fold."
        )
    fixed = {subject.fold for subject in subjects}
    if fixed - {None} and fixed != set(range(1, folds.count + 1)):
        problems.append(
            f"{source}: the column fold must use each of 1 to {folds.count}, on every row. "
            "Fix it, or set folds.count."
        )
    return problems


def column_problems(subjects: list[Subject], settings: Settings, source: str) -> list[str]:
    """List the optional columns that the settings need, or that are filled only in part."""
    problems = []
    sites = {subject.site for subject in subjects}
    if "" in sites and len(sites) > 1:
        first, *others = dict.fromkeys(subject.name for subject in subjects if not subject.site)
        more = f" {len(others)} more have none." if others else ""
        problems.append(
            f"{source}: subject '{first}' has no site, though others do.{more} A cell such as NaN "
            "or #DIV/0! counts as empty. Give one, or leave the row out with sheet.filters."
        )
    if len(sites) < 2 and ("loso" in settings.experiments or settings.training.harmonise):
        problems.append(f"{source} has one site. loso and training.harmonise need a `site` column.")
    named = {
        "remove_confounds": (settings.training.remove_confounds, MEASURED),
        "effects.adjust": (settings.effects.adjust, (*MEASURED, DEAD_REGIONS, "site", "all")),
    }
    for setting, (names, always_known) in named.items():
        for name in sorted(set(map(column_key, names)) - set(always_known)):
            if not any(_has_covariate(subject, name) for subject in subjects):
                problems.append(
                    f"{source} has no column {name}, which {setting} names."
                    f"{suggestion(name, always_known)} Add it. A column other than age, sex and "
                    "motion must be under `covariates` too."
                )
    return problems + _contrast_problems(subjects, settings, source)


def _contrast_problems(subjects: list[Subject], settings: Settings, source: str) -> list[str]:
    """List why the sheet cannot give the contrast that the settings name."""
    steps = max(len(settings.levels), len(visits_of(subjects)))
    if settings.effects.contrast == "trend" and steps < 3:
        return [
            f"effects.contrast: trend needs three or more ordered levels or visits, which {source} "
            "does not give. List the labels in their order under `levels`, or drop the contrast."
        ]
    column = settings.effects.moderator
    if not column or column in MEASURED:
        return []
    by_label: dict[str, set[object]] = {}
    for subject in subjects:
        cell = subject.site if column == "site" else subject.covariates.get(column)
        if cell is None and _has_covariate(subject, column):
            return []  # it will be measured
        by_label.setdefault(subject.label, set()).update({cell} - {None, ""})
    return [
        f"{source}: the column {column} is missing or does not vary"
        f"{f' within the label {label}' if label else ''}, so effects.contrast cannot test its "
        "interaction. Name another column, or drop the contrast. Age, sex, motion and site go by "
        "those names, whatever their titles in the sheet."
        for label, cells in by_label.items()
        if len(cells) < 2
    ][:1]


def _has_covariate(subject: Subject, name: str) -> bool:
    """Tell whether the sheet gives it, or whether it will be measured from the scans."""
    has_motion = any(scan.kind != "series" or scan.motion for scan in subject.scans)
    return (name == "motion" and has_motion) or name in subject.covariates
