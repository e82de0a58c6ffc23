import os

import pandas as pd
import pytest

from mvhoib.errors import InputError
from mvhoib.inputs.cells import parse_filter
from mvhoib.workflow.plan import Plan

SHEET = pd.DataFrame(
    {
        "subject": [f"{n:04}" for n in range(20)],
        "label": ["ASD", "contrôle"] * 10,
        "site": ["Zürich"] * 10 + ["NA"] * 10,
        "age": [20.5 + n for n in range(20)],
        "path": [f"scans/{n:04}.txt" for n in range(20)],
    }
)


@pytest.fixture
def plan(tmp_path):
    (tmp_path / "scans").mkdir()
    for path in SHEET["path"]:
        (tmp_path / path).touch()

    def make(frame=SHEET, encoding="utf-8", before="", after="", options=None, **config):
        path = tmp_path / "sheet.csv"
        if encoding == "xlsx":
            frame.to_excel(path := tmp_path / "sheet.xlsx", index=False)
        else:
            path.write_bytes(
                (before + frame.to_csv(index=False, **options or {}) + after).encode(encoding)
            )
        return Plan({"samples": str(path), "positive_label": "ASD"} | config)

    return make


def changed(column, value, row=3):
    frame = SHEET.astype(str)
    frame.loc[row, column] = value
    return frame


@pytest.mark.parametrize(
    "saved",
    [
        {"encoding": "utf-8-sig", "options": {"lineterminator": "\r\n"}},
        {"encoding": "utf-16", "options": {"sep": "\t"}},
        {"encoding": "cp1252", "options": {"sep": ";", "decimal": ","}},
        {"encoding": "mac_roman", "sheet": {"encoding": "mac_roman"}},
        {"encoding": "xlsx"},
        {"before": "Our cohort,,,,\n,,,,\n", "after": ",,,,\n\n"},
        {"frame": SHEET.rename(columns=lambda name: f" {name.upper()} ")},
        {"frame": changed("label", "asd ", 2)},
        {"frame": SHEET.assign(path=SHEET["path"].str.replace("/", "\\"))},
        {"frame": SHEET.rename(columns={"subject": "participant_id"}).assign(notes="a, b")},
    ],
)
def test_a_sheet_as_people_save_it(plan, saved):
    clean = plan().study.subjects
    assert (clean[1].id, clean[1].label, clean[19].site) == ("0001", "contrôle", "NA")
    assert plan(**saved).study.subjects == clean


def test_a_foreign_table_is_used_as_it_is(plan):
    frame = pd.DataFrame(
        {"ID": SHEET["subject"], "DX": [1, 2] * 10, "fd": [0.1] * 18 + [0.3, "n/a"]}
    )
    sheet = {
        "columns": {"subject": "ID", "label": "DX"},
        "label_names": {1: "ASD", 2: "control"},
        "filters": ["fd < 0.2", "ID not in 0000, 0001"],
        "path_template": ["elsewhere/{ID}.txt", "scans/{ID}.txt"],
    }
    made = plan(frame, sheet=sheet)
    assert [subject.label for subject in made.study.used] == ["ASD", "control"] * 8
    assert made.study.used[0].scans[0].path.endswith("scans/0002.txt")
    assert made.study.subjects[-1].left_out == "filtered out: does not meet fd < 0.2"


def test_an_id_without_its_zeros_gets_the_near_match(plan):
    with pytest.raises(
        InputError, match=r"line 5: .*scans/3\.txt is not a file\. Did you mean '0003\.txt'"
    ):
        plan(changed("subject", "3"), sheet={"path_template": "scans/{subject}.txt"})


@pytest.mark.parametrize(
    ("frame", "message"),
    [
        (changed("subject", "0002"), "line 5: subject '0002' is also on line 4"),
        (changed("path", "scans/../scans/0002.txt"), "also the file of line 4"),
        (changed("subject", "../up"), "line 5: subject is '../up'"),
        (changed("subject", "a/b"), "line 5: subject is 'a/b'"),
        (changed("subject", ""), "line 5: the subject is empty"),
        (changed("subject", "0002_ses-2"), "look like one person"),
        (changed("label", "=cmd()"), "would run as a formula"),
        (changed("label", "ADHD"), "needs two labels"),
        (SHEET.assign(tr="fast"), "line 2: tr is 'fast'"),
        (changed("site", ""), "'0003' has no site"),
        (SHEET.rename(columns={"label": "lable"}), "no column 'label'. Did you mean 'lable'"),
        (SHEET[:4], "A test needs 3 of each"),
        (SHEET.assign(fold=1), "fold must use each of 1 to 10"),
    ],
)
def test_faults_are_named(plan, frame, message):
    with pytest.raises(InputError, match=message):
        plan(frame)


@pytest.mark.parametrize("positive", [None, "patient"])
def test_the_positive_label_is_never_guessed(plan, positive):
    with pytest.raises(InputError, match=r"positive_label.*'ASD' \(10\)"):
        plan(positive_label=positive)


def test_all_problems_come_at_once(plan):
    with pytest.raises(InputError) as error:
        plan(
            changed("path", "gone.txt"),
            estimater="renyi",
            seed=-1,
            models=["gcnn"],
            folds={"count": "x"},
        )
    for part in (
        "5 problems",
        "Did you mean 'estimator'",
        "seed",
        "'gcn'",
        "folds.count",
        "gone.txt",
    ):
        assert part in str(error.value)


def test_a_persons_runs_are_one_subject(plan, tmp_path):
    (tmp_path / "again.txt").touch()
    again = SHEET[:1].assign(path="again.txt", session="2")
    frame = pd.concat([SHEET.assign(session="1"), again])
    assert [os.path.basename(s.path) for s in plan(frame).study.used[0].scans] == [
        "0000.txt",
        "again.txt",
    ]
    assert len(plan(frame).study.used) == 20
    assert len(plan(frame, sheet={"runs": "first"}).study.used[0].scans) == 1
    with pytest.raises(InputError, match="one person one label"):
        plan(pd.concat([SHEET.assign(session="1"), again.assign(label="contrôle")]))


def test_the_first_visit_gives_the_label(plan, tmp_path):
    (tmp_path / "again.txt").touch()
    other = SHEET[:1].assign(path="again.txt", label="contrôle")
    for sessions, label in (
        (("2", "10"), "ASD"),
        (("10", "2"), "contrôle"),
        (("pre", "post"), "ASD"),
    ):
        frame = pd.concat([SHEET.assign(session=sessions[0]), other.assign(session=sessions[1])])
        (first,) = (s for s in plan(frame, sheet={"runs": "first"}).study.used if s.id == "0000")
        assert (first.label, len(first.scans)) == (label, 1)
        assert first.scans[0].path.endswith("again.txt") == (label != "ASD")


AGES = ["89+", "22-25", "-999", "n/a", "", "unknown", "999", ">80", "<5", *["30"] * 11]


def test_censored_and_missing_confounds(plan, caplog):
    made = plan(SHEET.assign(age=AGES, iq=AGES), covariates="iq")
    for name in ("age", "iq"):
        values = [subject.covariates.get(name) for subject in made.study.used[:10]]
        assert values == [89, *[None] * 6, 80, 5, 30]
    assert "'89+' on line 2 as 89, '22-25' on line 3 as missing" in caplog.text
    for ignored in (None, "null"):
        assert plan(sheet={"columns": {"age": ignored}}).study.used[0].covariates == {}


@pytest.mark.parametrize(
    ("condition", "left_out"),
    [
        ("age != n/a", [2, 3, 4, 5]),
        ("age not in NaN, 999", [2, 3, 4, 5, 6]),
        ("age < 50", [0, 2, 3, 4, 5, 6, 7]),
        ("age >= 24", [1, 2, 3, 4, 5, 8]),
        ("age in n/a, 30", [0, 1, 6, 7, 8]),
    ],
)
def test_filters_on_censored_and_missing_values(plan, condition, left_out):
    keeps = parse_filter(condition, ["age"])
    assert [at for at, age in enumerate(AGES) if not keeps({"age": age})] == left_out


def test_a_row_of_totals_is_named(plan, caplog):
    assert plan(after="Total,20,,600.5,\nMean,,,30,\n").study.subjects == plan().study.subjects
    assert "line 22: 'Total' is a summary row" in caplog.text
    assert plan(changed("subject", "Total", 19)).study.used[-1].id == "Total"


def test_files_that_datalad_has_not_fetched(plan, tmp_path):
    for path in (tmp_path / name for name in SHEET["path"][:2]):
        path.unlink()
        path.symlink_to("../.git/annex/objects/absent")
    with pytest.raises(InputError, match=r"(?s)0000\.txt is not fetched.*0001\.txt.*datalad get"):
        plan()


def test_braces_in_a_path_are_refused_by_name(plan, tmp_path):
    (tmp_path / "{x}.txt").touch()
    with pytest.raises(InputError, match=r"braces in .*\{x\}\.txt"):
        plan(changed("path", "{x}.txt"))


def test_covariates_are_numbers_or_categories(plan):
    frame = SHEET.assign(**{"Full IQ": ["101,5", "n/a", -9999, 90] * 5, "hand": ["L", "r"] * 10})
    made = plan(frame, covariates="full iq,hand,age", training={"remove_confounds": "hand"})
    assert made.study.used[0].covariates == {"age": 20.5, "full_iq": 101.5, "hand": "L"}
    assert (
        set(made.study.used[1].covariates) == set(made.study.used[2].covariates) == {"age", "hand"}
    )


@pytest.mark.parametrize(
    ("frame", "config", "message"),
    [
        (SHEET.assign(hand="L"), {"covariates": "hands"}, "Did you mean 'hand'"),
        (SHEET, {"covariates": "label"}, "not a confound"),
        (SHEET.assign(iq=100), {"training": {"remove_confounds": "iq"}}, "under `covariates`"),
        (SHEET.assign(family=["a", "b"] * 10), {}, "too few families"),
        (
            SHEET.assign(family=["1", "1.0", *[""] * 18], fold=[1, 2] * 10),
            {"folds": {"count": 2}},
            "splits the family '1'",
        ),
    ],
)
def test_faults_of_covariates_and_families(plan, frame, config, message):
    with pytest.raises(InputError, match=message):
        plan(frame, **config)


def test_abide(real_data):
    made = Plan(
        {"preset": "abide", "samples": str(real_data / "abide1/Phenotypic_V1_0b_preprocessed1.csv")}
    )
    assert (len(made.study.subjects), len(made.study.used), len(made.study.sites)) == (
        1112,
        884,
        20,
    )
    assert sum(subject.label == "ASD" for subject in made.study.used) == 408
    assert not made.study.sheet_notes
