"""The manual's examples run as written, and its links lead somewhere.

`built_site.py` checks the site that `make docs` builds from these pages.
"""

import re
import shlex
from argparse import Namespace
from itertools import product, takewhile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml

import mvhoib
from manuscripts import compared_sheets
from mvhoib.cli import _config
from mvhoib.settings.reading import resolve
from studies import ROOT, execute, table

PAGES = [ROOT / "README.md", ROOT / "config/README.md", *sorted(ROOT.glob("docs/*.md"))]
EXAMPLE = (ROOT / "docs/example.md").read_text(encoding="utf-8")


def blocks(page, language):
    return re.findall(rf"(?s)```{language}\n(.*?)```", page.read_text(encoding="utf-8"))


def each_page_with(language, but=None):
    pages = [page for page in PAGES if blocks(page, language) and page.name != but]
    return pytest.mark.parametrize("page", pages, ids=lambda page: str(page.relative_to(ROOT)))


def problems_of(settings):
    """An example may show a few settings alone, to be added to a study that has its sheet."""
    return resolve({"samples": "samples.tsv"} | settings)[1]


def anchors(page):
    headings = re.findall(r"(?m)^#+ (.*)", page.read_text(encoding="utf-8"))
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


def write_as_published(scans):
    """Lay the propofol scans out as their repository does: a file for each network."""
    source = Path("thoi_tutorials/data/fmri_anesthesia/42003_2023_5063_MOESM3_ESM/nets_by_subject")
    for (person, state), scan in scans.items():
        for network, columns in scan.T.groupby(lambda name: name.split("_")[0]):
            part = f"{network}_parcellation_5"
            (source / state / part).mkdir(parents=True, exist_ok=True)
            file = source / state / part / f"ts_{part}_Sub{person}.csv"
            np.savetxt(file, columns.T, delimiter=",")


def follow_the_worked_example(series_of):
    """Run the page's blocks in turn, but for the download. Returns its table of networks."""
    scans = set(product(range(1, 18), ("Awake", "Mild", "Deep", "Recovery"))) - {(10, "Recovery")}
    write_as_published({key: series_of(*key) for key in sorted(scans)})
    names, printed = {}, ""
    for language, block in re.findall(r"(?s)```(\w+)\n(.*?)```", EXAMPLE):
        if language == "python":
            exec(block, names)
        elif language == "yaml":
            Path("config.yaml").write_text(block)
        elif not block.startswith("git clone"):
            printed += execute(["sh", "-ec", block], ".")
    assert "34 scans of 17 people" in printed and Path("example.png").exists()
    assert printed.endswith("The manuscript's files are in sedation/manuscript\n")
    assert "networks.tsv" in compared_sheets(Path("sedation"))
    return table("sedation/networks.tsv").set_index("network")


@pytest.mark.slow
def test_the_worked_example_runs(rng):
    regions = [
        f"{network}_{n}" for network in ("Default", "RetrosplenialTemporal") for n in "12345"
    ]
    networks = follow_the_worked_example(
        lambda *_: pd.DataFrame(rng.standard_normal((245, 10)), columns=regions)
    )
    assert networks["order"].tolist() == [10, 5, 5]


@pytest.mark.slow
def test_the_worked_example_quotes_what_it_finds(real_data):
    folder = real_data / "propofol/series"
    networks = follow_the_worked_example(
        lambda person, state: mvhoib.read_series(folder / f"sub-{person:02}_{state.lower()}.tsv.gz")
    )
    for row in networks.nsmallest(3, "p_family").itertuples():
        means = f"{row.negative_mean:.2f} | {row.positive_mean:.2f}"
        cells = f"{means} | {row.t:.2f} | {row.p_family:.3f}"
        assert re.search(rf"\| {row.Index}[^|]* \| {re.escape(cells)} ", EXAMPLE)
    assert table("sedation/effects.tsv")["order"].tolist() == [2] * 6
    for row in table("mild/hypotheses.tsv").itertuples():
        cells = f"{row.t:.2f} | {row.p_family:.3f} | {row.d:.2f} | {row.confirmed}"
        assert f"| {row.names.split('_')[0]} | {cells} |" in EXAMPLE


@each_page_with("python", but="example.md")  # that page needs its data, and is followed above
def test_python_examples_run(page):
    names = {}
    exec("\n".join(blocks(page, "python")), names)
    if page.name == "library.md":
        assert len(names["o"]) == 60 * 59 * 58 // 6


@each_page_with("yaml")
def test_example_settings_are_valid(page):
    for block in blocks(page, "yaml"):
        assert problems_of(yaml.safe_load(block)) == [], block


@each_page_with("sh")
def test_settings_on_example_command_lines_are_valid(page):
    for line in "".join(blocks(page, "sh")).replace("\\\n", " ").splitlines():
        words = shlex.split(line.partition(" --config ")[2], comments=True)
        entries = list(takewhile(lambda word: not word.startswith("-"), words))
        settings = _config(Namespace(command=None, configfile=[], config=entries))
        assert problems_of(settings) == [], line


def test_the_front_page_lists_every_page_once():
    """The site's navigation is made from that list."""
    listed = re.findall(r"(?m)^- \[[^]]+\]\((\w+\.md)\)", (ROOT / "docs/index.md").read_text())
    assert sorted([*listed, "index.md"]) == sorted(page.name for page in ROOT.glob("docs/*.md"))


def test_the_workflow_catalogue_finds_its_files_and_settings_that_work():
    usage = yaml.safe_load((ROOT / ".snakemake-workflow-catalog.yml").read_text())["usage"]
    assert any(usage["software-stack-deployment"].values())
    assert "snakemake workflow" in (ROOT / "README.md").read_text().lower()
    page = (ROOT / "config/README.md").read_text(encoding="utf-8")
    study = yaml.safe_load(re.search(r"(?s)```yaml\n(.*?)```", page)[1])
    for setting in re.findall(r"(?m)^\| .* \| `(\w+: [^`]+)`", page):
        assert resolve(study | yaml.safe_load(setting))[1] == []
    assert resolve(study)[1] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    for link in re.findall(r"\]\((?!https:)([^)]+)\)", page.read_text(encoding="utf-8")):
        file, _, anchor = link.partition("#")
        target = page.parent / file if file else page
        assert target.exists(), link
        assert not anchor or anchor in anchors(target), link
