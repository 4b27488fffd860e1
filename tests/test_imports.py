"""No files of `functions` or of `operators` import each other in a circle."""

import ast
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

import pommel

ROOT = Path(pommel.__file__).parent


def imported(node):
    """The dotted names that run with this code, also inside its functions."""
    if isinstance(node, ast.ImportFrom):
        yield from ((f"{node.module}.{alias.name}", node.module) for alias in node.names)
    elif isinstance(node, ast.Import):
        yield from ((alias.name, alias.name) for alias in node.names)
    elif not (isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING"):
        for child in ast.iter_child_nodes(node):
            yield from imported(child)


@pytest.mark.parametrize("package", ["functions", "operators"])
def test_imports_form_no_circle(package):
    files = {
        ".".join(path.relative_to(ROOT.parent).with_suffix("").parts).removesuffix(
            ".__init__"
        ): path
        for path in (ROOT / package).rglob("*.py")
    }
    graph = {
        name: {
            member if member in files else module
            for member, module in imported(ast.parse(path.read_text("utf-8")))
        }
        for name, path in files.items()
    }
    assert len(files) > 10 and set(files) <= set(TopologicalSorter(graph).static_order())
