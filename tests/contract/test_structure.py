"""The shape of the source: no import circles, and one meaning for each type's name."""

import ast
from collections import Counter
from graphlib import TopologicalSorter

import grimp

from tests.support import ROOT

PACKAGES = ("rrwatch", "monitor", "adapters", "dashboard")


def test_no_module_imports_itself_through_others():
    """Imports inside functions and for type checking count too."""
    graph = grimp.build_graph(*PACKAGES, cache_dir=None)
    imports = {name: graph.find_modules_directly_imported_by(name) for name in graph.modules}
    assert "monitor.engine" in imports["monitor.ward"]  # which it imports only so
    TopologicalSorter(imports).prepare()  # it raises CycleError, naming the circle


def test_no_two_types_share_a_name():
    paths = (path for package in PACKAGES for path in (ROOT / package).rglob("*.py"))
    names = Counter(name for path in paths for name in types_in(path))
    assert names["Ward"] == 1
    assert [name for name, count in names.items() if count > 1] == []


def types_in(path):
    """Its classes and aliases. A `TypeVar` is made by a call, and is its file's own."""
    for node in ast.parse(path.read_text("utf-8")).body:
        if isinstance(node, ast.ClassDef):
            yield node.name
        elif isinstance(node, ast.Assign) and not isinstance(node.value, ast.Call):
            name = getattr(node.targets[0], "id", "")
            yield from [name] * (name[:1].isupper() and not name.isupper())
