import ast

import networkx as nx
import pytest

import csgtorch
from csgtorch.games.registry import KINDS, Kind, part_of
from tests.helpers import ROOT

LAYERS = [
    *("errors", "runtime", "games", "encoding", "algorithms", "kernels", "engine", "files"),
    *("solvers", "payoff_division", "experiments", "display", "commands", "__main__"),
]


@pytest.fixture(scope="module")
def imports():
    """Between the package's modules, counting those in functions and for type checkers."""
    paths = (path for path in (ROOT / "csgtorch").rglob("*.py") if path.stem != "__init__")
    modules = {".".join(path.relative_to(ROOT).with_suffix("").parts): path for path in paths}
    graph = nx.DiGraph()
    for module, path in modules.items():
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import | ast.ImportFrom):
                base = getattr(node, "module", None)
                names = [base, *(f"{base}.{one.name}" if base else one.name for one in node.names)]
                graph.add_edges_from((module, name) for name in names if name in modules)
    assert graph.number_of_edges() > 1000
    return graph


def test_each_layer_imports_only_from_those_before_it(imports):
    def layer(module):
        return LAYERS.index(module.split(".")[1])

    assert [(user, used) for user, used in imports.edges if layer(used) > layer(user)] == []


def test_there_is_no_import_cycle(imports):
    assert [cycle for cycle in nx.strongly_connected_components(imports) if len(cycle) > 1] == []


def test_every_public_name_loads():
    assert all(getattr(csgtorch, name).__name__ == name for name in csgtorch.__all__)


@pytest.mark.parametrize("part", Kind._fields)
def test_every_registered_part_loads(part):
    for name, kind in KINDS.items():
        assert (part_of(name, part) is None) == (getattr(kind, part) is None)
