"""The splits of a study, in the groups that are screened and fitted together."""

from mvhoib.settings.split_key import SplitKey, fold_keys, for_each_level
from mvhoib.workflow.study import Study


def splits_of(study: Study, *groups: str) -> list[SplitKey]:
    """List the split of each model in `folds`, `half`, `final`, `loso` or `repeated`."""
    settings = study.settings
    seed, count = settings.seed, settings.folds.count
    repeats = range(seed + 1, seed + settings.protocol.repeats)
    keys = {
        "folds": fold_keys(seed, count),
        "half": [SplitKey(seed, "half")],
        "final": [SplitKey(seed, "all")],
        "loso": [SplitKey(seed, "site", n + 1) for n in range(len(study.cohort.sites))],
        "repeated": [key for repeat in repeats for key in fold_keys(repeat, count)],
    }
    return for_each_level((key for group in groups for key in keys[group]), len(settings.levels))
