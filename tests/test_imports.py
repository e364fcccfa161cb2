"""`lint-imports` holds the layers apart. This holds the modules inside each layer."""

import ast
from graphlib import TopologicalSorter
from pathlib import Path

ROOT = Path(__file__).parents[1]
MODULES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
    for package in ("mnar_core", "mnar_app")
    for path in (ROOT / package).rglob("*.py")
}


def imported_by(path):
    """Also inside functions, and for type checking alone."""
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        for name in node.names if isinstance(node, ast.ImportFrom) else ():
            whole = f"{node.module}.{name.name}"
            yield whole if whole in MODULES else node.module


def test_no_module_imports_itself_by_way_of_others():
    graph = {name: set(imported_by(path)) & set(MODULES) for name, path in MODULES.items()}
    order = list(TopologicalSorter(graph).static_order())
    assert order.index("mnar_core.model.estimator") < order.index("mnar_app.session")
