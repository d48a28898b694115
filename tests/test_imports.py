"""The package's modules form no circle, even by imports inside functions or for types."""

from graphlib import TopologicalSorter

import grimp


def test_no_modules_import_one_another_in_a_circle():
    graph = grimp.build_graph("warpkrige", cache_dir=None)
    # The top only lists the public names, and loads none until it is asked for.
    modules = graph.modules - {"warpkrige"}
    imports = {module: graph.find_modules_directly_imported_by(module) for module in modules}
    TopologicalSorter(imports).prepare()
