import ast

import csgtorch
from tests.helpers import ROOT

LAYERS = [
    "errors",
    "wording",
    "views",
    "cores",
    "compiling",
    "precompiling",
    "games",
    "encoding",
    "algorithms",
    "kernels",
    "engine",
    "solvers",
    "files",
    "experiments",
    "display",
    "commands",
]


def test_each_layer_imports_only_from_those_before_it():
    for path in (ROOT / "csgtorch").glob("*/**/*.py"):
        layer, tree = path.relative_to(ROOT).parts[1], ast.parse(path.read_text(encoding="utf-8"))
        for node in ast.walk(tree):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("csgtorch."):
                imported = node.module.split(".")[1]
                on_demand = imported == "display" and node not in tree.body
                assert on_demand or LAYERS.index(imported) <= LAYERS.index(layer), path


def test_every_public_name_loads():
    assert all(getattr(csgtorch, name).__name__ == name for name in csgtorch.__all__)
