"""Graph games from GML, GraphML, Pajek, Matrix Market and networkx's own edge lists."""

import io
import re
import shlex
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np

from csgtorch.errors import InputError, checked_integer, notices
from csgtorch.files.file_text import decoded, error_context
from csgtorch.files.graphs.edge_columns import WEIGHT
from csgtorch.files.graphs.matrix import MAX_VERTICES, edges_of_matrix, graph_of_array
from csgtorch.files.sheets.options import ReadingOptions
from csgtorch.games.graph_game import GraphGame, numeric_attributes
from csgtorch.runtime.wording import counted

_FORMATS = {
    "Matrix Market": re.compile(r"\A%%?MatrixMarket", re.IGNORECASE),
    "GML": re.compile(r"^[ \t]*graph\s*\[", re.MULTILINE),
    "GraphML": re.compile(r"\A\s*<(?s:.*?)\bgraphml\b"),
    "Pajek": re.compile(r"^\*vertices\s+\d", re.IGNORECASE | re.MULTILINE),
    "a networkx edge list": re.compile(r"\A(#.*\n)*[^\s,;]+ [^\s,;]+ \{('.*)?\}\s*$", re.MULTILINE),
}


def network_format(start: str) -> str | None:
    """The format that a file's start shows, since exports are often misnamed."""
    return next((name for name, mark in _FORMATS.items() if mark.search(start)), None)


def graph_of_network_file(
    content: bytes, path: Path, form: str, name: str | None, options: ReadingOptions
) -> GraphGame:
    """Reads the file. The weights are `weight`, or the one attribute like `value`."""
    source = content if form == "GraphML" else decoded(content, path, options.encoding)
    with error_context(path):
        try:
            is_matrix = form == "Matrix Market"
            graph = _matrix(str(source)) if is_matrix else _labelled(_parsed(form, source))
        except Exception as error:  # the readers let through whatever their parsing raises
            raise InputError(f"it cannot be read as {form} ({str(error)[:200]})") from None
        if is_matrix:
            return graph_of_array(graph, str(path), name)
        likely = [one for one in numeric_attributes(graph) if WEIGHT.fullmatch(one.lower())]
        weight = options.weight_column or (likely[0] if len(likely) == 1 else None)
        game = GraphGame(graph, name=name, weight=weight)
    weight = weight or ("weight" if "weight" in likely else None)
    notices.warning(
        "%s: %s, %s between %s, %s.",
        *(path, form, counted(len(game.weights), "edge"), counted(game.n, "agent")),
        f"with weights from {weight!r}" if weight else "each of weight 1",
    )
    return game


def _matrix(text: str) -> Any:
    from scipy.io import mminfo, mmread

    banner, *lines = (line.strip() for line in text.splitlines() if line.strip())
    lines = [line for line in lines if not line.startswith("%")]
    # SciPy would read 2,5 as 2, and also 2.5 under a banner that says integer.
    if stray := next((line for line in lines if re.search(r"[^-+\d.eE\s]", line)), None):
        raise ValueError(f"the line {stray!r} does not hold plain numbers")
    banner = "%%MatrixMarket " + " ".join(banner.lower().split()[1:]).replace("integer", "real")
    content = "\n".join([banner, *lines, ""]).encode()
    rows, _, entries, *_ = mminfo(io.BytesIO(content))
    if rows > MAX_VERTICES or entries > 2 * len(content):
        raise ValueError(f"it declares more entries than it has, or over {MAX_VERTICES:,} rows")
    return mmread(io.BytesIO(content))


def _parsed(form: str, source: Any) -> Any:
    import networkx as nx

    if form == "GraphML":
        return nx.read_graphml(io.BytesIO(source), force_multigraph=True)
    if form == "GML":  # networkx refuses a repeated edge, unless the file says that it has some
        return nx.parse_gml(_FORMATS[form].sub(r"\g<0> multigraph 1 ", source, 1), label=None)
    lines = [line for line in source.splitlines() if line.strip()]
    if form == "Pajek":
        return _pajek([line for line in lines if not line.startswith("%")])
    if stray := [line for line in lines if len(line.split()) == 1 and not line.startswith("#")]:
        raise ValueError(f"the line {stray[0]!r} is no edge")  # networkx would skip it
    return nx.parse_edgelist(lines, create_using=nx.MultiGraph)


def _pajek(lines: list[str]) -> Any:
    """networkx needs every vertex to be listed, and reads only the first section of edges.

    It also merges vertices of one label, so they are given their numbers, and keep their labels.
    """
    import networkx as nx

    sections: list[list[str]] = [[]]
    for line in lines:
        sections += [[]] * line.startswith("*")
        sections[-1].append(line)
    count, labels, edges = 0, {}, []
    for heading, *rows in sections[1:]:
        kind, *arguments = heading.lower().split()
        if kind == "*vertices":
            count = checked_integer("the number of vertices", int(arguments[0]), 1, MAX_VERTICES)
            labels = {row[0]: row[1] for row in map(shlex.split, rows) if row[1:]}
        elif kind in ("*edges", "*arcs"):
            edges += rows
        elif kind == "*matrix":
            if len(entries := " ".join(rows).split()) != count**2:
                raise ValueError(f"its *Matrix has {len(entries):,} entries for {count:,} vertices")
            found = edges_of_matrix(np.array(entries, float).reshape(count, count))[0]
            edges += [" ".join(map(str, edge)) for edge in found]
        elif kind != "*network":
            raise ValueError(f"only *Edges, *Arcs and *Matrix are read, not {heading.split()[0]}")
    vertices = (f"{number} {number}" for number in range(1, count + 1))
    graph = nx.parse_pajek([f"*vertices {count}", *vertices, "*edges", *edges])
    if graph.number_of_edges() < len(edges) or len(graph) > count:
        raise ValueError("an edge does not join two of its vertices")
    for edge in map(str.split, edges):
        float(edge[2] if edge[2:] and not edge[2].isalpha() else 1)  # networkx would make it 1
    nx.set_node_attributes(graph, labels, "label")
    return graph


def _labelled(graph: Any) -> Any:
    """Names nodes by their labels. A label that several share is followed by the node's id."""
    import networkx as nx

    labels = {
        node: str(own.get("label", own.get("name", node))) for node, own in graph.nodes.items()
    }
    uses = Counter(labels.values())
    names = {
        node: label if uses[label] == 1 and label.strip() else f"{label} ({node})".lstrip()
        for node, label in labels.items()
    }
    return nx.relabel_nodes(graph, names)
