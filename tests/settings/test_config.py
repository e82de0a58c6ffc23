import re
import sys
from dataclasses import FrozenInstanceError, replace

import pytest
import yaml

from mvhoib.errors import InputError
from mvhoib.inputs import download
from mvhoib.inputs.regions import Regions, read_labels
from mvhoib.settings import reading
from mvhoib.settings.plain import plain, typed
from mvhoib.settings.schema import config_schema
from mvhoib.settings.sections import Settings
from studies import ROOT, execute


def test_the_demos_settings_end_where_samples_begin():
    demo, study = reading.resolve({})[0], reading.resolve({"samples": "a.tsv"})[0]
    assert demo.simulation.subjects == 120
    assert study == Settings(samples="a.tsv")


@pytest.mark.parametrize("name", reading.presets())
def test_presets_are_valid_both_ways(name):
    as_file = yaml.safe_load((ROOT / "config" / f"{name}.yaml").read_text()) | {"samples": "a.tsv"}
    settings, problems = reading.resolve({"preset": name, "samples": "a.tsv"})
    assert problems == []
    assert reading.resolve(as_file) == (replace(settings, preset=()), [])


def test_text_from_the_command_line_takes_the_schemas_types():
    given = {
        "positive_label": 1,
        "models": "gcn",
        "training": {"epochs": "5", "sigma": "2", "harmonise": "true", "learning_rate": "1e-4"},
    }
    settings, problems = reading.resolve(given)
    assert not problems
    assert (settings.positive_label, settings.models) == ("1", ("gcn",))
    assert [getattr(settings.training, key) for key in given["training"]] == [5, 2.0, True, 1e-4]


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"training": {"epoch": 3}}, "'training.epoch' is not a setting. Did you mean 'epochs'"),
        ({"epochs": 3}, "Did you mean 'training.epochs'"),
        ({"training": 3}, "must be a section"),
        ({"training": {"betas": [1, "x", 2]}}, "must be a number"),
        ({"information": {"sigma": "mean"}}, "information.sigma"),
        ({"sheet": {"columns": {"subjct": "a"}}, "samples": "a"}, "subjct"),
        ({"preset": "abdie"}, "no preset"),
        ({"atlas": {"name": "aal"}}, "`samples` is not set"),
    ],
)
def test_the_schema_is_closed(given, message):
    (problem,) = reading.resolve(given)[1]
    assert message in problem


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_config_as_windows_saves_it(tmp_path, encoding):
    (tmp_path / "a.yaml").write_bytes("positive_label: é\r\nonly: [007]\r\n".encode(encoding))
    assert reading.read_config(tmp_path / "a.yaml") == {"positive_label": "é", "only": ["007"]}


@pytest.mark.parametrize("text", ["seed: 1\nseed: 2", "folds:\n\tcount: 2"])
def test_a_broken_config_is_named(tmp_path, text):
    (tmp_path / "a.yaml").write_text(text)
    with pytest.raises(InputError, match=r"a\.yaml, line 2"):
        reading.read_config(tmp_path / "a.yaml")


def test_settings_are_frozen_and_survive_the_way_to_a_job():
    given = {"preset": "abide", "denoise": {"high_pass": None}, "training": {"betas": [1, 2, 3]}}
    settings = reading.resolve(given)[0]
    assert plain(settings)["denoise"] == {"strategy": "standard", "high_pass": None}
    assert typed(Settings, plain(settings)) == settings
    with pytest.raises(FrozenInstanceError):
        settings.training.epochs = 1


@pytest.mark.slow
def test_mypy_rejects_a_misspelt_setting(tmp_path):
    (tmp_path / "typo.py").write_text(
        "from mvhoib.settings.sections import Settings\nSettings().training.epocs\n"
    )
    printed = execute([sys.executable, "-m", "mypy", tmp_path / "typo.py"], ROOT, succeeds=False)
    assert '"Training" has no attribute "epocs"' in printed


def test_every_setting_is_documented():
    documented = set(re.findall(r"`([\w.]+)`", (ROOT / "docs/configuration.md").read_text()))
    for name, node in config_schema()["properties"].items():
        assert set(node.get("properties", [name])) <= documented


@pytest.mark.parametrize(
    "text",
    [
        "1 Left_A 2001\r\n2 Right_A 2002\r\n\r\n",
        "index\tname\n0\tBackground\n2\tRight_A\n1\tLeft_A\n",
        "Name;Colour;Index\nLeft_A;red;1\nRight_A;blue;2\n",
        "Left_A\nRight_A\n",
        "index,name\n(code),(text)\n1.0,Left_A\n2.0,Right_A\n",
        "<atlas><label><index>1</index><name>Left_A</name></label><label><index>2</index><name>Right_A</name></label></atlas>",
    ],
)
def test_label_tables(tmp_path, text):
    (tmp_path / "labels").write_bytes(text.encode())
    assert read_labels(tmp_path / "labels") == Regions(("Left_A", "Right_A"), (1, 2))


@pytest.mark.parametrize(
    "text",
    [
        "ROI number, volume,x,y,z\n1,10,-1.5,2,3\n2,20,4,5,-6\n",
        'ROI number, volume, center of mass,AAL\n1, 10, (-1.5;2.0;3.0),["A": 0.5]["B": 0.2]\n'
        '2, 20, (4.0;5.0;-6.0),["C": 0.9]\n',
    ],
)
def test_craddocks_tables_give_coordinates(tmp_path, text):
    (tmp_path / "labels.csv").write_text(text)
    expected = Regions(("1", "2"), (1, 2), ((-1.5, 2, 3), (4, 5, -6)))
    assert read_labels(tmp_path / "labels.csv") == expected


def test_neuromarks_table(real_data):
    names = read_labels(real_data / "samples/Neuromark_fMRI_2.2_modelorder-multi.txt").names
    assert (len(names), names[0], names[13], names[-1]) == (105, "CB 1", "VI-OT 14", "TN-SA 105")


@pytest.mark.parametrize("preset", ["abide", "abide_cc200"])
def test_abide_is_fetched_where_its_preset_looks(tmp_path, monkeypatch, preset):
    """nilearn runs for real, but for the transfer itself."""
    from nilearn.datasets import func

    from mvhoib.workflow.plan import Plan

    rows = [f"{n},{n},S,S_{n},{n % 2 + 1},20,1,0.1" for n in range(20)]
    sheet = "\n".join([",SUB_ID,SITE_ID,FILE_ID,DX_GROUP,AGE_AT_SCAN,SEX,func_mean_fd", *rows])

    def transfer(folder, files, **_):
        folder.mkdir(parents=True, exist_ok=True)
        path = folder / files[0][0]
        path.write_text(sheet if path.suffix == ".csv" else "1 2")
        return [str(path)]

    monkeypatch.setattr(func, "fetch_files", transfer)
    monkeypatch.chdir(tmp_path)
    waiting = Plan({"preset": preset})
    with pytest.raises(InputError, match="target `download`"):
        waiting.targets()
    download.fetch_abide(waiting.study.sheet, waiting.settings.download)
    assert len(Plan({"preset": preset}).study.used) == 20
