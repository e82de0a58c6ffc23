"""Control cohorts: each kind has one fault or one true effect, and so known verdicts.

They are made from scans that the caller gives, or else from simulated ones that are smooth in time.
Regions are 0-based here: the planted edge is (2, 9) and the planted triplet (2, 5, 9).
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from mvhoib import tables
from mvhoib.series.scores import z_scores

QUESTIONS = ("separates", "higher_orders_add", "interactions_differ", "beyond_pairs")
_NOTHING = ("no", "no", "no", "no")
_CONFOUNDED = (None, "no", "no", "no")
ANSWERS: dict[str, tuple[str | None, ...]] = {  # None: either answer is fair
    "null": _NOTHING,
    "spikes": _CONFOUNDED,
    "length": _CONFOUNDED,
    "band": _CONFOUNDED,
    "motion": _CONFOUNDED,
    "site": _NOTHING,
    "twins": _NOTHING,
    "edge": (None, "no", None, "no"),
    "curved": ("yes", "no", None, "no"),
    "parity": ("yes", "yes", "yes", "yes"),
}


@dataclass
class ControlCohort:
    """`bases` are the scans (frames, regions) of two sites, or None to simulate them.

    `strength` is the share of frames that carry the parity.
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
        """Independent Gaussian signals of 0.01 to `highest` Hz, at a TR of 2 s."""
        hertz = np.fft.rfftfreq(1024, 2.0)
        phases = self.generator.standard_normal((len(hertz), 2 * count)).view(complex)
        passed = phases * ((hertz >= 0.01) & (hertz <= highest))[:, None]
        return z_scores(np.fft.irfft(passed, axis=0)[: frames or self.frames])

    def networks(self, frames: int = 0, highest: float = 0.08) -> np.ndarray:
        """Groups of four regions share a signal."""
        shared = self.slow(-(-self.regions // 4), frames, highest).repeat(4, axis=1)
        return 0.6 * shared[:, : self.regions] + 0.8 * self.slow(self.regions, frames, highest)

    def base(self, site: int, number: int, frames: int = 0) -> np.ndarray:
        if self.bases:
            return z_scores(self.bases[site][number][: frames or self.frames])
        return self.networks(frames) + 0.8 * site * self.slow(1, frames)

    def drawn(self, count: int, patients: int) -> np.ndarray:
        return self.generator.permutation(count) < patients

    def scan(self, kind: str, number: int, patient: bool) -> np.ndarray:
        generator = self.generator
        if kind == "spikes":
            scan = self.slow(self.regions)
            frames = generator.choice(len(scan), 3 * patient, replace=False)
            scan[frames, 5] += generator.choice([-6, 6], len(frames))
            return scan
        if kind == "length":
            return self.networks(int(generator.integers(*((90, 150) if patient else (140, 177)))))
        if kind == "band":
            return self.networks(highest=0.06 if patient else 0.08)
        scan = self.base(0, number)
        # Controls get the same change from another time, so that one region alone tells nothing.
        source = scan if patient else np.roll(scan, len(scan) * 5 // 11, axis=0)
        if kind == "motion":
            scan[:, :6] += 5 * self.columns["motion"][number] * self.slow(1, len(scan))
        elif kind == "edge":
            scan[:, [2, 9]] += 0.8 * self.slow(2 - patient, len(scan))
        elif kind == "curved":
            scan[:, [9]] += 1.5 * z_scores(np.abs(source[:, [2]]))
        elif kind == "parity":
            signed = np.copysign(scan[:, 9], source[:, 2] * source[:, 5])
            scan[:, 9] = np.where(generator.random(len(scan)) < self.strength, signed, scan[:, 9])
        return scan

    def write(self, kind: str, folder: Path) -> dict[str, Any]:
        """The series and their sheet. Returns the study's config."""
        half, labels = self.subjects // 2, self.drawn(self.subjects, self.patients)
        if kind == "site":  # five sixths of the patients are at the first site
            most = self.patients * 5 // 6
            labels = np.r_[self.drawn(half, most), self.drawn(half, self.patients - most)]
            scans = [self.base(site, number) for site in (0, 1) for number in range(half)]
            self.columns["site"] = ["first"] * half + ["second"] * half
        elif kind == "twins":  # the halves of one scan, with a trait of their own if simulated
            labels, scans = self.drawn(half, self.patients // 2).repeat(2), []
            for number in range(half):
                whole = self.base(1, number, 296)
                if not self.bases:
                    whole += self.slow(1, 296) * self.generator.standard_normal(self.regions)
                scans += np.array_split(whole, 2)
            self.columns["family"] = np.arange(half).repeat(2)
        else:
            if kind == "motion":
                self.columns["motion"] = np.abs(self.generator.normal(0.12 + 0.13 * labels, 0.05))
            scans = [self.scan(kind, number, bool(label)) for number, label in enumerate(labels)]
        folder.mkdir(parents=True, exist_ok=True)
        rows = []
        for number, (scan, label) in enumerate(zip(scans, labels)):
            np.save(folder / f"{number}.npy", scan)
            row = {"subject": f"s{number:03}", "label": "patient" if label else "control"}
            own = {name: values[number] for name, values in self.columns.items()}
            rows.append(row | {"path": f"{number}.npy"} | own)
        tables.write_table(folder / "samples.tsv", rows, list(rows[0]))
        paths = {"samples": str(folder / "samples.tsv"), "results": str(folder / "results")}
        return paths | {"positive_label": "patient", "layout": "frames_by_regions"}
