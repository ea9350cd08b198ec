"""The shape of the source: no import circles."""

from graphlib import TopologicalSorter

import grimp

PACKAGES = ("rrwatch", "monitor", "adapters", "dashboard")


def test_no_module_imports_itself_through_others():
    """Imports inside functions and for type checking count too."""
    graph = grimp.build_graph(*PACKAGES, cache_dir=None)
    imports = {name: graph.find_modules_directly_imported_by(name) for name in graph.modules}
    assert "monitor.engine" in imports["monitor.ward"]  # which it imports only so
    TopologicalSorter(imports).prepare()  # it raises CycleError, naming the circle
