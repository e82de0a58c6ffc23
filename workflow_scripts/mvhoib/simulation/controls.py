"""Control cohorts: each kind has one fault or one true effect, and so known verdicts.

They are made from scans that the caller gives, or else from simulated ones that are smooth in time.
Regions are 0-based here: the planted edge is (2, 9) and the planted triplet (2, 5, 9).
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from mvhoib.base import tables
from mvhoib.series.scores import z_scores

QUESTIONS = (
    "separates",
    "higher_orders_add",
    "interactions_differ",
    "beyond_pairs",
    "anything_differs",
)
_NOTHING = ("no", "no", "no", "no", "no")
_CONFOUNDED = (None, "no", "no", "no", "no")
_TAKEN = (None, "no", "no", "no", "not yes")  # a confound all but gives the label away
_PARITY = ("yes", "yes", "yes", "yes", "yes")
ANSWERS: dict[str, tuple[str | None, ...]] = {  # with a Renyi estimator; None: any answer is fair
    "null": _NOTHING,
    "spikes": _TAKEN,
    "length": _CONFOUNDED,
    "band": _TAKEN,
    "motion": _CONFOUNDED,
    "site": _NOTHING,
    "twins": _NOTHING,
    "edge": (None, "no", None, "no", "yes"),
    "curved": ("yes", "no", None, "no", "yes"),
    "parity": _PARITY,
    "global": (None, "no", "no", "no", "yes"),
    "global_parity": (None, None, "yes", "yes", "yes"),
    "censored": (None, "unknown", "unknown", "unknown", "unknown"),
    "nested": ("unknown",) * 5,
    "beside": (None, None, "yes", "yes", "yes"),
    "dead": _CONFOUNDED,
}
WITH_PARITY = ("parity", "global_parity", "censored", "nested", "beside")


def is_right(answer: str, right: str | None) -> bool:
    """Tell whether a verdict's answer is one that an entry of `ANSWERS` allows."""
    return answer != "yes" if right == "not yes" else right in (None, answer)


def source_of_effect(scan: np.ndarray, patient: bool) -> np.ndarray:
    """Copy the series from which an effect is planted in a scan.

    Controls get the same change from another time, so that one region alone tells nothing.
    """
    return scan.copy() if patient else np.roll(scan, len(scan) * 5 // 11, axis=0)


@dataclass
class ControlCohort:
    """Makes the scans of a control cohort.

    `bases` are the scans (frames, regions) of two sites, or None to simulate them. `strength` is
    the share of frames that carry the parity. `columns` are further columns of the sheet.
    """

    generator: np.random.Generator
    subjects: int = 120
    patients: int = 60
    regions: int = 16
    strength: float = 0.6
    bases: tuple[Sequence[np.ndarray], Sequence[np.ndarray]] | None = None
    frames: int = 176
    columns: dict[str, Any] = field(default_factory=dict)

    def slow(self, count: int, frames: int = 0, highest: float = 0.08) -> np.ndarray:
        """Draw independent Gaussian signals of 0.01 to `highest` Hz, at a TR of 2 s."""
        hertz = np.fft.rfftfreq(1024, 2.0)
        phases = self.generator.standard_normal((len(hertz), 2 * count)).view(complex)
        passed = phases * ((hertz >= 0.01) & (hertz <= highest))[:, None]
        return z_scores(np.fft.irfft(passed, axis=0)[: frames or self.frames])

    def networks(self, frames: int = 0, highest: float = 0.08) -> np.ndarray:
        """Simulate a scan in which groups of four regions share a signal."""
        shared = self.slow(-(-self.regions // 4), frames, highest).repeat(4, axis=1)
        return 0.6 * shared[:, : self.regions] + 0.8 * self.slow(self.regions, frames, highest)

    def base_scan(self, site: int, number: int, frames: int = 0) -> np.ndarray:
        """Take one of a site's scans, or simulate one, before anything is planted in it."""
        if self.bases:
            return z_scores(self.bases[site][number][: frames or self.frames])
        return self.networks(frames) + 0.8 * site * self.slow(1, frames)

    def draw_labels(self, count: int, patients: int) -> np.ndarray:
        """Mark `patients` of `count` subjects at random."""
        return self.generator.permutation(count) < patients

    def plant_parity(
        self, scan: np.ndarray, source: np.ndarray, triplet: tuple[int, int, int], share: float
    ) -> None:
        """In a share of the frames, give the third region the sign of the others' product."""
        first, second, third = triplet
        signed = np.copysign(scan[:, third], source[:, first] * source[:, second])
        carried = self.generator.random(len(scan)) < share
        scan[:, third] = np.where(carried, signed, scan[:, third])

    def global_signal(self, frames: int, patient: bool) -> np.ndarray:
        """Draw a signal with two states for a patient, or a Gaussian one of the same spectrum."""
        signal = np.tanh(4 * self.slow(1, frames, 0.04))
        if not patient:
            spectrum = np.fft.rfft(signal, axis=0)
            turns = np.exp(2j * np.pi * self.generator.random(spectrum.shape))
            signal = np.fft.irfft(spectrum * turns, frames, axis=0)
        return z_scores(signal)

    def scan(self, kind: str, number: int, patient: bool) -> np.ndarray:
        """Make one subject's scan (frames, regions), with the fault or effect of this kind."""
        generator = self.generator
        if kind == "spikes":
            scan = self.slow(self.regions)
            frames = generator.choice(len(scan), 3 if patient else 0, replace=False)
            scan[frames, 5] += generator.choice([-6, 6], len(frames))
            return scan
        if kind == "length":
            length = generator.integers(90, 150) if patient else generator.integers(140, 177)
            return self.networks(int(length))
        if kind == "band":
            return self.networks(highest=0.06 if patient else 0.08)
        scan = self.base_scan(0, number)
        if kind.startswith("global"):
            scan += self.global_signal(len(scan), patient)
        source = source_of_effect(scan, patient)
        if kind == "motion":
            scan[:, :6] += 5 * self.columns["motion"][number] * self.slow(1, len(scan))
        elif kind == "edge":
            scan[:, [2, 9]] += 0.8 * self.slow(1 if patient else 2, len(scan))
        elif kind == "curved":
            scan[:, [9]] += 1.5 * z_scores(np.abs(source[:, [2]]))
        elif kind == "dead" and generator.random() < (0.5 if patient else 0.05):
            scan[:, 5] = 0
        elif kind in WITH_PARITY:
            self.plant_parity(scan, source, (2, 5, 9), self.strength)
        if kind == "beside":  # an unrelated edge shares a region with the triplet
            scan[:, [2, -3]] += 0.5 * self.slow(1 if patient else 2, len(scan))
        elif kind == "censored" and patient:
            return scan[generator.random(len(scan)) > generator.uniform(0.05, 0.3)]
        return scan

    def write(self, kind: str, folder: Path) -> dict[str, Any]:
        """Write the series and their sheet, and return the study's config."""
        half = self.subjects // 2
        labels = self.draw_labels(self.subjects, self.patients)
        if kind == "site":  # five sixths of the patients are at the first site
            most = self.patients * 5 // 6
            labels = np.r_[
                self.draw_labels(half, most), self.draw_labels(half, self.patients - most)
            ]
            scans = [self.base_scan(site, number) for site in (0, 1) for number in range(half)]
            self.columns["site"] = ["first"] * half + ["second"] * half
        elif kind == "twins":  # the halves of one scan, with a trait of their own if simulated
            labels = self.draw_labels(half, self.patients // 2).repeat(2)
            scans = []
            for number in range(half):
                whole = self.base_scan(1, number, 296)
                if not self.bases:
                    whole += self.slow(1, 296) * self.generator.standard_normal(self.regions)
                scans += np.array_split(whole, 2)
            self.columns["family"] = np.arange(half).repeat(2)
        else:
            if kind == "motion":
                self.columns["motion"] = np.abs(self.generator.normal(0.12 + 0.13 * labels, 0.05))
            elif kind == "nested":
                self.columns["site"] = np.where(labels, "clinic", "campus")
            scans = [self.scan(kind, number, bool(label)) for number, label in enumerate(labels)]
        folder.mkdir(parents=True, exist_ok=True)
        rows = []
        for number, (scan, label) in enumerate(zip(scans, labels)):
            np.save(folder / f"{number}.npy", scan)
            row = {"subject": f"s{number:03}", "label": "patient" if label else "control"}
            covariates = {name: values[number] for name, values in self.columns.items()}
            rows.append(row | {"path": f"{number}.npy"} | covariates)
        tables.write_table(folder / "samples.tsv", rows, list(rows[0]))
        paths = {"samples": str(folder / "samples.tsv"), "results": str(folder / "results")}
        return paths | {"positive_label": "patient", "layout": "frames_by_regions"}
