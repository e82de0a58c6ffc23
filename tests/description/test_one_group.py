"""`design: describe`, on smooth series whose answers are known."""

import re

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from targets import findings_of

import mvhoib
from manuscripts import compared_sheets
from mvhoib.description.surrogates import Differences, phase_randomised
from mvhoib.errors import InputError
from mvhoib.jobs.runner import run_here
from mvhoib.report import one_group
from mvhoib.workflow.plan import Plan
from studies import page_in, table
from written import smooth


def write_group(folder, scans, **columns):
    paths = [f"{number}.npy" for number in range(len(scans))]
    for path, scan in zip(paths, scans):
        np.save(folder / path, scan)
    sheet = {"subject": [f"s{number:02}" for number in range(len(scans))], "path": paths}
    pd.DataFrame(sheet | columns).to_csv(folder / "sheet.csv", index=False)
    return {
        "samples": str(folder / "sheet.csv"),
        "results": str(folder / "out"),
        "design": "describe",
    }


def correlated(rng, count):
    """Regions 1 to 3 share a signal, and region 6 is near the sum of 4 and 5."""
    scans = smooth(rng, count, 160, 9)
    scans[..., :3] += smooth(rng, count, 160, 1)
    scans[..., 5] += scans[..., 3] + scans[..., 4]
    return scans


def described(config):
    findings = findings_of(
        Plan(config), "describe", "reliability", *["surrogates"] * ("estimator" in config)
    )
    return findings, {verdict.question: verdict for verdict in one_group.verdicts(findings)}


def test_the_whole_brain_is_not_named_among_the_networks(tmp_path, rng):
    atlas = {"index": range(1, 13), "name": list("abcdefghijkl"), "network": sorted("WXYZ" * 3)}
    pd.DataFrame(atlas).to_csv(tmp_path / "atlas.csv", index=False)
    config = write_group(tmp_path, np.dstack([correlated(rng, 6), smooth(rng, 6, 160, 3)]))
    findings, verdicts = described(config | {"atlas": {"labels": str(tmp_path / "atlas.csv")}})
    where = one_group.sentences(findings, verdicts)[1]
    assert where.startswith("Redundancy was highest in the networks W,") and "whole" not in where


def test_repeated_scans_count_once_and_the_report_is_written(tmp_path, rng):
    scans = correlated(rng, 22)
    people = [f"p{number % 16:02}" for number in range(22)]
    config = write_group(tmp_path, scans, subject=people, visit=[1] * 16 + [2] * 6)
    findings, verdicts = described(config | {"within": "visit"})
    first = findings.table("description/tuples").query("order == 3 and rank == 1")
    assert first[["kind", "regions"]].values.tolist() == [
        ["redundancy", "1,2,3"],
        ["synergy", "4,5,6"],
    ]
    by_person = pd.Series([mvhoib.oinfo(scan)[0, 1, 2] for scan in scans]).groupby(people).mean()
    expected = [by_person.mean(), *stats.ttest_1samp(by_person, 0).confidence_interval()]
    assert first.iloc[0][["mean", "low", "high"]].tolist() == pytest.approx(expected, abs=1e-5)
    assert [verdict.answer for verdict in verdicts.values()] == ["yes", "yes", "unknown", "no"]
    out = findings.results
    assert table(out / "values.tsv")["visit"].value_counts().to_dict() == {1: 16, 2: 6}
    assert findings.table("reliability")["people"].tolist() == [6, 6, 6]

    run_here(config | {"within": "visit"}, "manuscript")
    assert "description/tuples.tsv" in compared_sheets(out)
    page = page_in(out)
    for words in (
        "22 scans of 16 participants",
        "mostly noise",
        "Shrout PE",
        "figures/quality.svg",
    ):
        assert words in page
    opening = page.split('<section id="summary">')[1].split("</div>")[0]
    assert "significantly redundant, and some tuples of regions were significantly syn" in opening
    redundant, synergistic = re.findall(r"in the regions (\d), (\d) and (\d)", opening)
    assert (set(redundant), set(synergistic)) == (set("123"), set("456"))


@pytest.mark.parametrize("parity", [False, True])
def test_only_a_parity_is_an_excess(tmp_path, rng, parity):
    scans = correlated(rng, 40)
    if parity:
        scans[..., 8] = np.copysign(scans[..., 8], scans[..., 6] * scans[..., 7])
    findings, verdicts = described(write_group(tmp_path, scans) | {"estimator": "renyi_excess"})
    assert verdicts["beyond_pairs"].answer == ("yes" if parity else "no")
    alone = one_group.standing_alone(findings)
    assert alone["regions"].tolist() == (["7,8,9"] if parity else [])
    assert (alone["difference"] < 0).all()


def test_a_global_signal_is_a_shift_and_no_tuple(tmp_path, rng):
    two_states = np.sign(smooth(rng, 24, 160, 1)) * rng.uniform(0.5, 2, (24, 1, 1))
    config = write_group(tmp_path, smooth(rng, 24, 160, 8) + two_states)
    findings, verdicts = described(config | {"estimator": "renyi_excess"})
    assert len(findings.table("description/excess")) > 0
    assert verdicts["beyond_pairs"].reply == "Only brain-wide"


@pytest.mark.parametrize("frames", [40, 41])
def test_a_surrogate_keeps_the_cross_spectra(rng, frames):
    series = smooth(rng, frames, 3)
    surrogate = phase_randomised(series, rng)
    before, after = (np.fft.rfft(x, axis=0) for x in (series, surrogate))
    np.testing.assert_allclose(
        after * after[:, :1].conj(), before * before[:, :1].conj(), atol=1e-8
    )
    assert not np.allclose(surrogate, series)


def test_the_running_sums_give_the_textbook_t(rng):
    values = rng.standard_normal((12, 5)) + rng.random((12, 1))
    differences = Differences.of(values, 5)
    np.testing.assert_allclose(differences.t(), stats.ttest_1samp(values, 0).statistic)
    fit = stats.linregress(np.median(values, 1), values[:, 2])
    assert differences.t_beyond_level([2]) == pytest.approx(fit.intercept / fit.intercept_stderr)


@pytest.mark.parametrize(
    ("columns", "settings", "message"),
    [
        ({}, {"design": "independent"}, "design: describe"),
        ({"label": ""}, {"design": "independent", "positive_label": "a"}, "design: describe"),
        ({"label": "a"}, {"design": "independent", "positive_label": "a"}, "design: describe"),
        ({}, {"positive_label": "a"}, "takes no positive_label"),
        ({}, {"within": "visit"}, "no column 'visit'"),
        ({"family": "f"}, {}, "1 unrelated"),
    ],
)
def test_a_misfit_names_its_fix(tmp_path, rng, columns, settings, message):
    with pytest.raises(InputError, match=message):
        Plan(write_group(tmp_path, smooth(rng, 4, 40, 5), **columns) | settings)
