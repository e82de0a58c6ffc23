"""The order of the library's folders, and that no modules import each other in a circle."""

import ast
from graphlib import TopologicalSorter

import pytest

from studies import ROOT

PACKAGE = ROOT / "workflow_scripts/mvhoib"
FLOORS = [
    "base",
    *("settings", "inputs", "imaging", "series", "simulation", "information", "design"),
    *(
        "effects",
        "description",
        "evaluation",
        "models",
        "training",
        "explanation",
        "prediction",
        "report",
        "manuscript",
    ),
    *("workflow", "jobs", "commands"),
]
MODULES = {
    ".".join(path.relative_to(PACKAGE).with_suffix("").parts): path
    for path in PACKAGE.rglob("*.py")
    if path.stem != "__init__"
}


def imported_by(module):
    """The library's modules that it imports anywhere: in functions, and for types, too."""
    names = set()
    for node in ast.walk(ast.parse(MODULES[module].read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom):
            names |= {node.module, *(f"{node.module}.{alias.name}" for alias in node.names)}
        elif isinstance(node, ast.Import):
            names |= {alias.name for alias in node.names}
    ours = {name.removeprefix("mvhoib.") for name in names if name.startswith("mvhoib.")}
    return ours & set(MODULES)


def test_every_folder_is_a_floor():
    assert {module.split(".")[0] for module in MODULES if "." in module} == set(FLOORS)


def test_the_tests_mirror_the_floors():
    folders = {path.parent.name for path in ROOT.glob("tests/*/test_*.py")}
    assert folders == {*FLOORS, "released"} - {"simulation"}  # whose cohorts the others run


@pytest.mark.parametrize("floor", FLOORS)
def test_no_floor_imports_one_above_it(floor):
    above = tuple(f"{name}." for name in FLOORS[FLOORS.index(floor) + 1 :])
    upward = [
        (module, other)
        for module in MODULES
        if module.startswith(f"{floor}.")
        for other in imported_by(module)
        if other.startswith(above)
    ]
    assert upward == []


def test_there_is_no_import_cycle():
    """Sorting raises an error that names the modules of a cycle."""
    graph = {module: imported_by(module) for module in MODULES}
    assert set(TopologicalSorter(graph).static_order()) == set(MODULES)
