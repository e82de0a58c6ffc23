"""One value of a column of codes, spelt in several ways."""

import numpy as np
import pytest

from mvhoib.commands.predict import _respell
from mvhoib.design.nuisance import NuisanceCoding
from mvhoib.design.participant import Participant
from mvhoib.errors import InputError
from mvhoib.inputs.codes import code_key
from mvhoib.inputs.outcomes import visits_of
from mvhoib.inputs.subject import Subject
from mvhoib.workflow.study import Study
from written import sheet

TWICE = {"subject": np.repeat(range(12), 2), "label": list("AABB") * 6}


def with_files(**columns):
    for n in range(24):
        np.save(f"{n}.npy", n)
    return sheet(24, **{"path": [f"{n}.npy" for n in range(24)]} | columns)


@pytest.mark.parametrize(
    "spellings",
    [
        "1|01|1.0|1,00|+1|1.000000e+00",
        "0|00|0.0|\N{FULLWIDTH DIGIT ZERO}",
        "0.5|.5|0,50",
        "-7|-07.0",
        "V1|v01|v 1|V1.0",
    ],
)
def test_spellings_of_one_code(spellings):
    assert len(set(map(code_key, spellings.split("|")))) == 1


def test_codes_that_differ():
    codes = ["1", "10", "100", "1e2", "-1", "1.05", "1.5", "1 5", "15", "v0.05", "v0.5", "a", "a+"]
    codes += ["12345678901234567890", "12345678901234567891"]
    assert len(set(map(code_key, codes))) == len(codes)


def test_visits_and_sites(caplog):
    visits = ["01", "2"] * 4 + ["1", "2.0"] * 8
    config = with_files(**TWICE, visit=visits, site=["1", "1.0", "2"] * 8)
    subjects = Study(config | {"design": "mixed", "within": "visit"}).used
    assert visits_of(subjects) == ["1", "2"]
    assert {subject.site for subject in subjects} == {"1", "2"}
    assert subjects[0].id == "0_1"
    (warning,) = caplog.messages
    assert "in the column visit, we read '01' as '1'" in warning


def test_labels_families_and_categories():
    config = with_files(
        label=["01", "2", "1.0", "02"] * 6,
        family=[f"F{n // 2:0{1 + n % 2}}" for n in range(24)],
        sex=["1", "1.0", "2"] * 8,
        coil=["Head 8", "head8", "Head 32"] * 8,
    )
    subjects = Study(config | {"positive_label": "1", "covariates": "coil"}).used
    assert {subject.label for subject in subjects} == {"1", "2"}
    assert len({subject.family for subject in subjects}) == 12
    assert len({tuple(subject.covariates.values()) for subject in subjects}) == 2
    renamed = Study(config | {"sheet": {"label_names": {"1": "A", "2": "B"}}}).used
    assert [subject.label for subject in renamed] == ["A", "B"] * 12


def test_labels_that_the_settings_tell_apart_stay_apart():
    config = with_files(label=["1", "01"] * 12) | {"positive_label": "1", "negative_label": "01"}
    assert [subject.label for subject in Study(config).used] == ["1", "01"] * 12


def test_a_persons_rows_agree_whatever_their_spelling():
    assert len(Study(with_files(**TWICE, session=[1, 2] * 12, site=["1", "1.0"] * 12)).used) == 12
    with pytest.raises(InputError, match="'0' is also on line 2"):
        Study(with_files(**TWICE, session=["1", "01"] * 12))


def test_a_filter_meets_every_spelling():
    config = with_files(site=["S1", "s01", "S2"] * 8) | {"sheet": {"filters": ["site == S1"]}}
    assert len(Study(config).used) == 16


def test_files_are_found_as_the_row_spells_them():
    centres = ["1", "01"] * 12
    for n, centre in enumerate(centres):
        np.save(f"{centre}_s{n}.npy", n)
    options = {"columns": {"site": "centre"}, "path_template": "{site}_{subject}.npy"}
    subjects = Study(sheet(24, centre=centres) | {"sheet": options}).used
    assert (subjects[1].site, subjects[1].scans[0].path) == ("1", "01_s1.npy")


def test_new_subjects_take_the_models_spelling():
    own = [Participant(code, site=code, covariates={"sex": code}) for code in ("1.0", "2.0")]
    subject = Subject("new", label="01", site="2", covariates={"sex": "2", "age": 30.0})
    _respell(subject, ["0", "1"], NuisanceCoding(["sex"], True).fit(own))
    assert (subject.label, subject.site) == ("1", "2.0")
    assert subject.covariates == {"sex": "2.0", "age": 30.0}
