"""Whether a cohort can answer the question that the settings ask."""

from mvhoib.inputs.outcomes import rows_for
from mvhoib.inputs.scans import column_key
from mvhoib.inputs.subject import MEASURED, Subject
from mvhoib.settings.sections import Folds, Settings
from mvhoib.settings.stages import Question


def cohort_problems(
    subjects: list[Subject], question: Question, folds: Folds, source: str
) -> list[str]:
    """`subjects` are those to be used; `source` names where they come from."""
    problems = rows_for(question).problems(subjects, folds, source)
    fold_of: dict[str, int | None] = {}
    parted = [s for s in subjects if s.family and fold_of.setdefault(s.family, s.fold) != s.fold]
    if parted:
        problems.append(
            f"{source}: the column fold parts the family '{parted[0].family}'. Give it one fold."
        )
    fixed = {subject.fold for subject in subjects}
    if fixed - {None} and fixed != set(range(1, folds.count + 1)):
        problems.append(
            f"{source}: the column fold must use each of 1 to {folds.count}, on every row. "
            "Fix it, or set folds.count."
        )
    return problems


def column_problems(subjects: list[Subject], settings: Settings, source: str) -> list[str]:
    """Optional columns that the settings need, or that are filled only in part."""
    problems = []
    sites = {subject.site for subject in subjects}
    if "" in sites and len(sites) > 1:
        first = next(subject.id for subject in subjects if not subject.site)
        problems.append(f"{source}: subject '{first}' has no site, though others do. Give one.")
    if len(sites) < 2 and ("loso" in settings.experiments or settings.training.harmonise):
        problems.append(f"{source} has one site. loso and training.harmonise need a `site` column.")
    for name in sorted(set(map(column_key, settings.training.remove_confounds)) - set(MEASURED)):
        measured = name == "motion" and any(s.kind != "series" for p in subjects for s in p.scans)
        if not measured and not any(name in subject.covariates for subject in subjects):
            problems.append(
                f"{source} has no column {name}, which remove_confounds names. Add it. A column "
                "other than age, sex and motion must be under `covariates` too."
            )
    return problems
