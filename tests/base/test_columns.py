"""The descriptions of our tables' columns. A column without one fails any test that writes it."""

from pathlib import Path

import pytest

from derivatives import undescribed
from mvhoib.base import columns
from mvhoib.base.files import read_json
from mvhoib.jobs.runner import run_here
from studies import ROOT, stamps, write_cohort


def described(table, *header):
    Path("table.tsv").write_text("\t".join(header) + "\n")
    content = read_json(columns.describe("table.tsv", table))
    assert list(content) == list(header)
    return [entry["Description"] for entry in content.values()]


def test_the_manuals_page_is_of_the_same_source():
    """If this fails, run `make docs/columns.md`."""
    page = (ROOT / "docs/columns.md").read_text(encoding="utf-8")
    assert page == columns.manual_page()
    assert all(text in page for text in described("effects.tsv", "t", "q", "explained_by"))


def test_a_name_means_what_it_does_in_its_own_table():
    assert "partial correlation" in described("effects.tsv", "r")[0]
    assert "predicted and the observed" in described("metrics.tsv", "r")[0]
    assert "covariate" in described("values.tsv", "r")[0]
    assert "rank by synergy" in described("experiments/dynamics_regions.tsv", "gradient")[0]


def test_users_names_are_filled_in_as_text():
    assert described("networks.tsv", r"mean_<b>\1 é", "d_low") == [
        r"The unadjusted mean in the level <b>\1 é.",
        "The lower end of the 95% interval of d.",
    ]


def test_a_column_without_a_description_fails_a_test():
    with pytest.raises(UserWarning, match=r"The column novel of effects\.tsv has no description"):
        described("effects.tsv", "novel")


def test_a_study_without_descriptions_gains_them_and_keeps_its_subjects(tmp_path):
    config, target = write_cohort(tmp_path, count=16), str(tmp_path / "out/subjects.tsv")
    run_here(config, target)
    for table in tmp_path.glob("out/**/*.tsv"):
        table.with_suffix(".json").unlink()
    before = stamps(tmp_path / "out/subjects")
    run_here(config, target)
    assert undescribed(tmp_path / "out") == []
    assert before.items() < stamps(tmp_path / "out/subjects").items()
