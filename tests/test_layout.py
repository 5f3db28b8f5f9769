"""What the import contracts of pyproject.toml leave open."""

import graphlib
from collections import Counter
from pathlib import Path

import grimp

PACKAGES = "smpdf_cli", "smpdf_jax", "smpdf_backends"


def test_no_import_circle_even_through_lazy_imports():
    graph = grimp.build_graph(*PACKAGES, cache_dir=None)
    imports = {module: graph.find_modules_directly_imported_by(module) for module in graph.modules}
    order = list(graphlib.TopologicalSorter(imports).static_order())  # raises on a circle
    assert order.index("smpdf_jax.report.page") < order.index("smpdf_jax.api.objects")


def test_no_folder_has_more_than_16_files():
    root = Path(__file__).parent.parent
    tops = "smpdf_jax", "cli", "backends", "tests"
    counts = Counter(path.parent for top in tops for path in (root / top).rglob("*.py"))
    assert counts.most_common(1)[0][1] <= 16, counts.most_common(1)
