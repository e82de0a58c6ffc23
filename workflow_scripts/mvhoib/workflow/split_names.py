"""The names of a study's splits, such as `seed0-fold3`. Jobs make each split from its name."""

from dataclasses import dataclass

from mvhoib.workflow.study import Study


@dataclass(frozen=True)
class SplitNames:
    study: Study

    def named(self, name: str, repeat: int = 0) -> str:
        """Return the full name of a split such as `fold3`, `half` or `all`."""
        return f"seed{self.study.settings.seed + repeat}-{name}"

    def folds(self, repeat: int = 0) -> list[str]:
        count = self.study.settings.folds.count
        return [self.named(f"fold{number + 1}", repeat) for number in range(count)]

    def fitted(self, splits: list[str]) -> list[str]:
        """Return the split of each model that is fitted in these: themselves, or one a level."""
        if (count := len(self.study.settings.levels)) <= 2:
            return splits
        levels = range(1, count + 1)
        return [split.replace("-", f"-level{level}-") for split in splits for level in levels]

    def fitted_folds(self) -> list[str]:
        """Return the split of each model of one cross-validation."""
        return self.fitted(self.folds())

    def of_group(self, group: str) -> list[str]:
        """Return the fitted splits that are screened together: `folds`, `loso` or `repeated`."""
        return self.fitted(self._of_group(group))

    def _of_group(self, group: str) -> list[str]:
        if group == "folds":
            return [*self.folds(), self.named("half"), self.named("all")]
        if group == "loso":
            count = len(self.study.cohort.sites)
            return [self.named(f"site{number + 1}") for number in range(count)]
        repeats = range(1, self.study.settings.protocol.repeats)
        return [split for repeat in repeats for split in self.folds(repeat)]
