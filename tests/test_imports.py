from graphlib import TopologicalSorter

import grimp


def test_no_import_runs_in_a_circle():
    """Imports for type checking and inside functions count too."""
    graph = grimp.build_graph("dc_envs", "dc_baselines", "dc_agents", cache_dir=None)
    imports = {module: graph.find_modules_directly_imported_by(module) for module in graph.modules}
    assert set(TopologicalSorter(imports).static_order()) == graph.modules
