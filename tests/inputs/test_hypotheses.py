"""The table of named pairs and tuples, as people write it."""

import pandas as pd
import pytest

from mvhoib.errors import InputError
from mvhoib.inputs.hypotheses import read_hypotheses
from mvhoib.inputs.regions import Regions

NAMES = "Insula", "Temporal Gyrus", "Temporal Gyrus, anterior division", "=Pole", "Cuneus_L"


def read(tmp_path, text, regions=None, encoding="utf-8"):
    (path := tmp_path / "named.tsv").write_bytes(text.encode(encoding))
    return [(h.members, h.sign) for h in read_hypotheses(str(path), regions or Regions(NAMES))]


@pytest.mark.parametrize(
    "text",
    [
        "names\tdirection\nInsula, Cuneus_L\tnegative\nInsula, Temporal Gyrus, =Pole\n",
        'Names,Direction\r\n"cuneus l,insula",-\r\n"\'=Pole, Insula, Temporal Gyrus",\r\n',
        "names;t\nInsula, Cuneus_L;-3,5\nInsula, Temporal Gyrus, =Pole;n/a\n",
        "# Our names, from the pilot\nregions\tt\n5,1\t\N{MINUS SIGN}2\n\n1, 2, 4\t0\n",
        "regions direction\n1,5 lower\n1,2,4\n",
        "regions\tnames\tt\tdirection\n2,3\tInsula; Cuneus_L\t4\tdown\n1,2\tInsula, =Pole, Temporal Gyrus\t4\tboth\n",  # noqa: E501
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_each_spelling_gives_the_same_hypotheses(tmp_path, text, encoding):
    assert read(tmp_path, text, encoding=encoding) == [((0, 4), -1), ((0, 1, 3), 0)]


def test_a_single_column_keeps_its_commas_and_so_does_a_name(tmp_path):
    text = "names\nInsula, Temporal Gyrus, anterior division\nTemporal Gyrus, Insula, Cuneus_L\n"
    assert read(tmp_path, text) == [((0, 2), 0), ((0, 1, 4), 0)]
    assert read(tmp_path, "names\n1, 2, 3\n12 3\n", Regions.numbered(130)) == [
        ((0, 1, 2), 0),
        ((2, 11), 0),
    ]


@pytest.mark.parametrize(
    "text",
    [
        "regions,,\n1,2,\n,,\n1,3,4\n",
        "regions\n1\t2\n1\t3\t4\n",
        '"regions"\n"1","2"\n;\n"1","3","4"\n',
    ],
)
def test_a_single_column_may_be_spread_over_cells(tmp_path, text):
    assert read(tmp_path, text) == [((0, 1), 0), ((0, 2, 3), 0)]


def test_a_workbook_is_read(tmp_path):
    pd.DataFrame({"names": ["Insula, Cuneus_L"], "t": [2.5]}).to_excel(
        tmp_path / "h.xlsx", index=False
    )
    (hypothesis,) = read_hypotheses(str(tmp_path / "h.xlsx"), Regions(NAMES))
    assert (hypothesis.members, hypothesis.sign) == ((0, 4), 1)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("names\nInsula, Cuneus_R\n", "line 2: the study has no region 'Cuneus_R'. Did you mean"),
        ("regions\n1,2\n0,3\n", "line 3: the study has no region 0"),
        ("regions\n1.2\n", "no region '1.2'"),
        ("names\nInsula\n", "two or more different regions"),
        ("regions\n1,2,2\n", "two or more different regions"),
        ("regions\tdirection\n1,2\tsideways\n", "'sideways' is not a direction"),
        ("regions,direction\n1,2,3,+\n", "more cells than the header"),
        ("Insula, Cuneus_L\n", "no column `names` or `regions`"),
        ("order\tregions\tnames\tt\n", "lists no pair or tuple"),
        ("", "is empty"),
    ],
)
def test_a_faulty_table_is_named_with_its_fault(tmp_path, text, message):
    with pytest.raises(InputError, match=f"named.tsv.*{message}"):
        read(tmp_path, text)


def test_numbers_under_names_are_not_joined_or_guessed(tmp_path):
    with pytest.raises(InputError, match=r"no region '1\.2'"):
        read(tmp_path, "regions\n1.2, 3\n", Regions.numbered(20))
    with pytest.raises(InputError, match="no region '3'"):
        read(tmp_path, "names\n3, 6\n", Regions.aal())
