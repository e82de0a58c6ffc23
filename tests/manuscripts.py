"""Checks that any study's manuscript must pass."""

import csv
import shutil
import subprocess

import openpyxl
import pytest

needs_latex = pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex on PATH")


def rows_of(path):
    with open(path, encoding="utf-8", newline="") as stream:
        return list(csv.reader(stream, delimiter="\t"))


def compared_sheets(results):
    """Compare every cell of the supplement with its table. Returns the tables' names."""
    workbook = openpyxl.load_workbook(results / "manuscript/supplement.xlsx")
    contents = list(workbook["contents"].values)[1:]
    assert [title for title, *_ in contents] == workbook.sheetnames[1:]
    files = {title: file for title, _, file in contents if file}
    for title, file in files.items():
        for cells, texts in zip(workbook[title].rows, rows_of(results / file), strict=True):
            for cell, text in zip(cells, texts, strict=True):
                if cell.value is None:
                    assert text in ("n/a", "")
                elif cell.data_type == "n":
                    assert cell.value == pytest.approx(float(text), rel=1e-12, abs=0)
                else:
                    assert cell.data_type in "sb" and text in (str(cell.value), f"'{cell.value}")
    assert all(meaning for *_, meaning in workbook["columns"].values)
    return set(files.values())


def compiled(results, folder):
    """Compile methods.tex as the manual says. Returns the list of references that BibTeX made."""
    for name in ("methods.tex", "references.bib"):
        shutil.copy(results / "manuscript" / name, folder)
    latex = [
        "pdflatex",
        "-halt-on-error",
        "-interaction=nonstopmode",
        "-no-shell-escape",
        "methods",
    ]
    printed = []
    for step in latex, ["bibtex", "methods"], latex, latex:
        done = subprocess.run(step, cwd=folder, capture_output=True, errors="replace")
        assert done.returncode == 0, done.stdout[-3000:]
        printed.append(done.stdout)
    assert "Warning" not in printed[1] and "undefined" not in printed[3].lower()
    assert (folder / "methods.pdf").stat().st_size > 10_000
    listed = (folder / "methods.bbl").read_text()
    assert listed.count(r"\bibitem") == (folder / "references.bib").read_text().count("\n}\n")
    return listed
