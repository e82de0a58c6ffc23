"""Telling a BIDS folder's kind, finding its participants.tsv, and reading a filter file."""

import json
from pathlib import Path

import pytest

from mvhoib.errors import InputError
from mvhoib.inputs.bids import is_wanted
from mvhoib.inputs.bids_dataset import Dataset
from mvhoib.inputs.bids_filters import read_filters

RAW = "task-rest_bold.nii.gz"
PREPROCESSED = "task-rest_space-MNI152NLin6Asym_desc-preproc_bold.nii.gz"


def dataset(folder, *files, **description):
    """Its first person has only an anatomy."""
    Path(folder, "sub-00/anat").mkdir(parents=True)
    (func := Path(folder, "sub-01/ses-a/func")).mkdir(parents=True)
    for file in files:
        (func / f"sub-01_ses-a_{file}").touch()
    if description:
        Path(folder, "dataset_description.json").write_text(json.dumps(description), "utf-8-sig")
    return Dataset(Path(folder).resolve())


@pytest.mark.parametrize(
    ("files", "description", "kind"),
    [
        ([RAW], {"Name": "Raw, for fMRIPrep"}, "bids"),
        ([RAW], {"GeneratedBy": [{"Name": "HeuDiConv"}]}, "bids"),
        ([PREPROCESSED, "task-rest_desc-confounds_timeseries.tsv"], {}, "fmriprep"),
        (["task-rest_bold_space-MNI152NLin2009cAsym_preproc.nii.gz"], {}, "fmriprep"),
        ([], {"PipelineDescription": {"Name": "fMRIPrep"}}, "fmriprep"),
        ([], {"GeneratedBy": [{"Name": "XCP-D"}, {"Name": "fMRIPrep"}]}, "xcpd"),
        (["task-rest_seg-Gordon_stat-mean_timeseries.tsv"], {}, "xcpd"),
        (["task-rest_atlas-Gordon_timeseries.tsv"], {"GeneratedBy": "by hand"}, "xcpd"),
    ],
)
def test_the_kind(files, description, kind):
    assert dataset("data", *files, **description).kind == kind


def test_a_folder_of_no_known_kind_is_refused():
    with pytest.raises(InputError, match="has no func folder with raw BOLD images"):
        _ = dataset("other", "task-rest_desc-cleaned_bold.nii.gz").kind
    with pytest.raises(InputError, match="is mvhoib's own output"):
        _ = dataset("ours", GeneratedBy=[{"Name": "mvhoib"}]).kind


def test_participants_are_found_through_the_datasets_that_it_was_made_from():
    raw = dataset("raw data", RAW)
    (table := raw.folder / "participants.tsv").touch()
    dataset("fmriprep", PREPROCESSED, DatasetLinks={"raw": raw.folder.as_uri()})
    links = {"preprocessed": "../fmriprep", "raw": "/gone"}
    assert (
        dataset("xcp_d", GeneratedBy=[{"Name": "xcp_d"}], DatasetLinks=links).participants == table
    )
    assert dataset("raw data/derivatives/v2/fmriprep", PREPROCESSED).participants == table
    assert dataset("raw data/derivatives/other-raw", RAW).participants is None
    assert dataset("loop", PREPROCESSED, DatasetLinks={"raw": "."}).participants is None


def filters(content, is_raw=False, encoding="utf-8"):
    Path("filter.json").write_text(json.dumps(content), encoding)
    return read_filters("filter.json", is_raw)


def test_a_filter_file_chooses_as_pybids_would():
    query = {"datatype": "func", "suffix": "bold", "session": ["ses-a", "b"], "run": 1}
    query |= {"acquisition": None, "direction": "*", "reconstruction": "<Query.OPTIONAL: 4>"}
    wanted = filters({"bold": query, "fmap": {"session": "c"}}, encoding="utf-16")
    run = {"task": "rest", "ses": "b", "run": "01", "dir": "AP"}
    assert is_wanted(run, wanted) and is_wanted(run | {"ses": "a", "rec": "norm"}, wanted)
    for other in ({"ses": "c"}, {"run": "10"}, {"acq": "mb"}, {"dir": None}):
        assert not is_wanted({k: v for k, v in (run | other).items() if v}, wanted)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (
            {"bold": {"sesion": "1"}},
            "'sesion' is not an entity of a BOLD run. Did you mean 'session'",
        ),
        ({"session": "1"}, "has no query of BOLD runs"),
        ({"bold": ["rest"]}, "has no query of BOLD runs"),
        ({"bold": {"task": "rest.*"}}, "gives task the value 'rest.*'"),
        ({"bold": {"run": []}}, "gives run the value"),
        ("bold", "is not a JSON object"),
    ],
)
def test_a_filter_is_never_ignored_in_silence(content, message):
    with pytest.raises(InputError, match=message):
        filters(content)


def test_a_query_of_the_anatomy_gets_a_warning_where_the_anatomy_is_used(caplog):
    assert filters({"t1w": {"session": "1"}}) == {} and not caplog.text
    assert filters({"t1w": {"session": "1"}}, is_raw=True) == {}
    assert "the query t1w is not used" in caplog.text
