"""values.tsv holds what was tested."""

import numpy as np
import pandas as pd
import pytest
from targets import find_effects

import mvhoib
from mvhoib.description import values
from mvhoib.workflow.plan import Plan
from studies import table, write_cohort


def test_the_columns_are_the_sheets_and_the_scans(tmp_path, rng):
    config = write_cohort(tmp_path, frames=120)
    for path in sorted(tmp_path.glob("*.npy"))[::2]:  # the patients' regions 4 to 6 share a signal
        scan = np.load(path)
        scan[:, 3:6] += scan.std() * rng.standard_normal((len(scan), 1))
        np.save(path, scan)
    plan = Plan(config | {"effects": {"permutations": 100, "adjust": []}})
    findings = find_effects(plan)
    written, sheet = table(tmp_path / "out/values.tsv"), table(tmp_path / "cohort.tsv")
    for name in ("subject", "label", "site", "age"):
        assert written[name].tolist() == sheet[name].tolist()
    scans = [np.load(tmp_path / path) for path in sheet["path"]]
    assert set(findings.discoveries["order"]) >= {2, 3}
    for row in findings.discoveries.groupby("order").head(1).itertuples():
        members = tuple(int(number) - 1 for number in row.regions.split(","))
        if row.order == 2:
            expected = [np.arctanh(np.corrcoef(scan.T)[members]) for scan in scans]
        else:
            expected = [mvhoib.oinfo(scan, row.order)[members] for scan in scans]
        column = written[f"{row.measure}_{row.regions.replace(',', '_')}"]
        assert column.tolist() == pytest.approx(expected, abs=1e-4)
    assert written["network_whole_brain"].equals(findings.table("networks_scans")["value"])


def test_each_visit_has_a_row(tmp_path):
    config = write_cohort(tmp_path)
    sheet = table(tmp_path / "cohort.tsv")
    sheet = sheet.assign(subject=np.arange(24) % 12, visit=np.repeat(["pre", "post"], 12))
    sheet.to_csv(tmp_path / "cohort.tsv", sep="\t", index=False)
    plan = Plan(config | {"design": "mixed", "within": "visit", "effects": {"permutations": 100}})
    find_effects(plan)
    written = table(tmp_path / "out/values.tsv").set_index(["subject", "visit"])
    row = written.loc["0", "post"]
    fisher_z = np.arctanh(np.corrcoef(np.load(tmp_path / "012.npy").T)[0, 1])
    assert (len(written), row["label"]) == (24, "ASD")
    assert row["correlation_1_2"] == pytest.approx(fisher_z, abs=1e-4)


def test_every_term_gets_its_share_of_the_columns():
    listed = pd.DataFrame({"order": 3, "term": np.repeat(["label", "visit"], [900, 10])})
    kept = values.strongest(listed)["term"].value_counts().to_dict()
    assert kept == {"label": values.MOST_TUPLES - 10, "visit": 10}


def test_a_tuple_with_no_cause_has_a_column_however_many_are_stronger():
    listed = pd.DataFrame({"order": 3, "explained_by": ["1,2"] * 900 + [None]})
    assert values.strongest(listed).index.tolist() == [900, *range(values.MOST_TUPLES - 1)]


def test_networks_with_like_names_keep_a_column_each():
    columns = values.network_columns(["a b", "a-b"], np.eye(2))
    assert list(columns) == ["network_a_b", "network_a_b_"]
