"""Label tables as their makers ship them, and the choice of some regions."""

from pathlib import Path

import nibabel
import numpy as np
import pytest

from mvhoib.errors import InputError
from mvhoib.imaging.atlas import from_labels
from mvhoib.inputs.regions import Regions, read_labels
from mvhoib.inputs.subset import subset_of
from mvhoib.settings.sections import RegionSubset
from mvhoib.settings.stages import AtlasSource
from written import save, scanned, smooth

NAMES = ("Left Front", "Right Front", "Left Area 4", "Right Area 4", "Middle")
MORE = (*NAMES, "Deep")
IMAGE = nibabel.Nifti1Image(np.arange(6, dtype=np.int16).reshape(-1, 1, 1), np.eye(4))


def lines(form, names=NAMES, first=1):
    return "".join(form.format(n=n, name=name) + "\n" for n, name in enumerate(names, first))


def fsl(kind, first):
    labels = lines('<label index="{n}" x="9" y="9" z="9">{name}</label>', MORE, first)
    return f"<atlas><header><type>{kind}</type></header><data>{labels}</data></atlas>"


TABLES = {
    "FreeSurfer": "#No. Name R G B A\n\n0 Unknown 0 0 0 0\n" + lines("{n}  {name}  7 8 9 0", MORE),
    "ITK-SNAP": '0 0 0 0 0 0 0 "Clear Label"\n' + lines('  {n} 7 8 9 1 1 1 "{name}"', MORE),
    "Workbench": lines("{name}\n{n} 7 8 9 255"),
    "FSL, probabilistic": fsl("Probabilistic", 0),
    "FSL, labels": fsl("Label", 1),
    "names": lines("{name}"),
    "code and name": lines("{n} {name}"),
    "numbered": "label\tnetwork_label\tregion_name\n" + lines("{n}\tFront\t{name}"),
    "background": "index\tlabel\tnetwork_label\n0\tn/a\tn/a\n" + lines("{n}\t{name}\tFront"),
    "other titles": "id,lobe,structure\n" + lines("{n},Frontal,{name}"),
    "points": "name,x,y,z\n" + lines("{name},-{n},20,3"),
    "BrainNet": lines("-{n}\t20\t3\t1\t2\t{name}"),
}


@pytest.mark.parametrize("form", TABLES)
def test_label_tables(form, caplog):
    Path("labels").write_text(TABLES[form])
    regions = from_labels(IMAGE, "labels").regions
    assert (regions.names, regions.codes) == (NAMES, (1, 2, 3, 4, 5))
    assert ("image lacks" in caplog.text) == ("Deep" in TABLES[form])


def test_only_a_lookup_table_may_list_more():
    Path("labels").write_text("index\tname\n" + lines("{n}\t{name}", MORE))
    with pytest.raises(InputError, match="in the table only"):
        from_labels(IMAGE, "labels")


@pytest.mark.parametrize(
    "subset", ['{keep: ["1-90"]}', '{drop: ["Cerebelum*", "vermis*"]}', "{keep: 2001-8302}"]
)
def test_aal_without_the_cerebellum(rng, subset):
    np.save("a.npy", values := smooth(rng, 60, 116))
    series = scanned("a.npy", "atlas={name: aal}", f"regions={subset}")
    assert tuple(series) == Regions.aal().names[:90]
    assert np.array_equal(series, values[:, :90])


def test_a_subset_keeps_codes_and_places_and_refuses_a_slip():
    def chosen(**subset):
        source = AtlasSource(labels="atlas.tsv", subset=RegionSubset(**subset))
        return subset_of(read_labels("atlas.tsv"), source)

    columns = {"name": NAMES, "x": range(5), "y": 0, "z": 0, "network": list("AABBB")}
    save("atlas.tsv", {"index": range(10, 60, 10)} | columns)
    expected = Regions(NAMES[::3], (10, 40), ((0, 0, 0), (3, 0, 0)))
    assert chosen(keep=("B", "1"), drop=("middle", "Left A*")) == expected
    for slip in ("Midle", "1-6", "4-2"):
        with pytest.raises(InputError, match=f"regions.drop has '{slip}', which fits none"):
            chosen(drop=(slip,))
