"""Graphs as network tools save them, and as matrices."""

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import csgtorch as csg

pytestmark = pytest.mark.usefixtures("in_an_empty_folder")

EDGES = [("a", "b", 3), ("b", "c", 2), ("a", "c", -4)]
TRIANGLE = csg.GraphGame(["a", "b", "c"], EDGES)
NODES = "".join(f'node [ id {at} label "{name}" ]\n' for at, name in enumerate("abc"))
GML = "Creator x\ngraph\n[\n".replace("x", '"x"') + NODES
GML += "edge [ source 0 target 1 value 3 ] edge [ source 1 target 2 value 2 ]\n"
GML += "edge [ source 0 target 2 value -1 ] edge [ source 2 target 0 value -3 ]\n]\n"
CORRELATIONS = [[1, 0.8, -0.6], [0.8, 1, 0.2], [-0.6, 0.2, 1]]


def load(text, name="g.txt", **options):
    with open(name, "w", encoding="utf-8", newline="") as file:  # noqa: PTH123
        file.write(text)
    return csg.load(name, **{"kind": "graph"} | options)


def network(attribute="weight"):
    graph = nx.Graph()
    graph.add_weighted_edges_from(EDGES, attribute)
    return graph


@pytest.mark.parametrize("kind", ["graph", None])
@pytest.mark.parametrize(
    "text",
    [
        GML,
        "\n".join(nx.generate_gml(network())),
        '<?xml version="1.0"?>\n' + "\n".join(nx.generate_graphml(network())),
        "\n".join(nx.generate_pajek(network())),
        "\n".join(nx.generate_edgelist(network())),
        '*Vertices 3\r\n1 "a"\r\n2 "b"\r\n3 "c"\r\n*Arcs\r\n1 2 3\r\n\r\n'
        "*Edges\r\n2 3 2\r\n1 3 -4\r\n",
    ],
)
def test_networkxs_formats(text, kind):
    game = load(text, kind=kind)
    assert (game.agents, game.digest) == (TRIANGLE.agents, TRIANGLE.digest)


@pytest.mark.parametrize(
    "text",
    [
        "3 3\n1\t2\t3\n2\t3\t2\n1\t3\t-4\n",
        "3 3\n1 2 3\n2 3 2\n1 3 -4\n",
        "% sym signed\n% 3 3 3\n1 2 3 1289241911\n2 3 2 1289241941\n1 3 -4 1289243140\n",
        "# Directed graph: x.txt\n# Nodes: 3 Edges: 3\n# From\tTo\tSign\n"
        "1\t2\t3\n2\t3\t2\n1\t3\t-4\n",
        "1,2,3,1289241911\n2,3,2,1289241941\n1,3,-4,1289243140\n",
        "Source,Target,Evaluation,Timestamp\n1,2,3,1289241911.7\n2,3,2,12.5\n1,3,-4,13.3\n",
        "Source,Target,Type,Id,Weight\na,b,Undirected,0,3\nb,c,Undirected,1,2\na,c,Undirected,2,-4\n",
        "Source,Target,Weight\na,b,3\nb,b,7\nb,c,2\na,c,-4\n",
        "% made by hand\n*Vertices 3\n*Edges\n1 2 3\n2 3 2\n1 3 -4\n",
        ",a,b,c\na,0,3,-4\nb,3,0,2\nc,-4,2,0\n",
        "Ties\n\nwho,a,b,c\na,-,3,-4\nb,,-,2\nc,,,-\n",
        "c;a;b\na;-4;0;3\nb;2;3;0\nc;0;-4;2\n",
        "3\n1 2 3\n2 3 2\n1 3 -4\n",
        "3\n0 3 -4\n3 0 2\n-4 2 0\n",
        ",a,b,c,Total\na,0,3,-4,-1\nb,3,0,2,5\nc,-4,2,0,-2\nTotal,-1,5,-2,2\n",
        "source,target,type,weight\na,b,positive,3\nb,c,positive,2\na,c,negative,4\n",
        "0 3 -4\n3 0 2\n-4 2 0\n",
        ",a,b,c\na,9,1,-4\nb,2,9,0\nc,0,2,9\n",
    ],
)
def test_tables_of_the_same_three_edges(text):
    assert load(text).digest == TRIANGLE.digest


def test_a_matrix_as_a_file_a_frame_or_an_array():
    frame = pd.DataFrame(CORRELATIONS, list("abc"), list("abc"))
    np.save("m.npy", CORRELATIONS)
    frame.to_csv("m.csv")
    for given in "m.csv", "m.npy", frame, pd.DataFrame(CORRELATIONS), np.float32(CORRELATIONS):
        game = csg.load(given, kind="graph")
        assert (game.n, csg.solve(game).value) == (3, 0.8)


def test_a_frame_of_edges():
    for columns in ["source", "target", "weight"], None:
        assert (
            csg.load(pd.DataFrame(EDGES, columns=columns), kind="graph").digest == TRIANGLE.digest
        )


def test_column_flags_pick_among_extra_columns(caplog):
    text = "when,rater,rated,trust,stars\n1,a,b,3,5\n2,b,c,2,1\n3,a,c,-4,1\n"
    ends = {"name_column": ["rater", "C"]}
    with pytest.raises(csg.InputError, match="--weight-column trust or --weight-column stars"):
        load(text, **ends)
    assert load(text, weight_column="trust", **ends).digest == TRIANGLE.digest
    assert "the numbers in 'when', 'stars' are not used" in caplog.text
    assert load(text, ignore_column=["when", "stars"]).digest == TRIANGLE.digest


def test_times_are_not_taken_for_weights():
    text = "1 2 1289241911\n2 3 1289241941\n"
    with pytest.raises(csg.InputError, match="--ignore-column C if so, or --weight-column C"):
        load(text)
    assert load(text, ignore_column="C").weights == (1, 1)


@pytest.mark.parametrize("attribute", ["sign", "value"])
def test_an_unused_attribute_gets_a_notice_and_can_be_picked(attribute, caplog):
    graph = network(attribute)
    assert csg.load(graph).weights == (1, 1, 1)
    assert f"weight_column='{attribute}'" in caplog.text
    graph.add_edge("a", "a", **{attribute: 5})
    assert csg.load(graph, weight_column=attribute).digest == TRIANGLE.digest
    assert "The edge from 'a' to itself is dropped" in caplog.text
    with pytest.raises(csg.InputError, match="unknown edge attribute 'sing'"):
        csg.load(graph, weight_column="sing")


def test_nodes_of_one_label_stay_apart():
    assert load(GML.replace('"c"', '"a"')).agents == ("a (0)", "b", "a (2)")
    assert load('*Vertices 2\n1 "a"\n2 "a"\n*Edges\n1 2\n').agents == ("a (1)", "a (2)")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (GML[:-3], "cannot be read as GML"),
        ("<graphml><graph>", "cannot be read as GraphML"),
        ("*Vertices 2\n*Edges\n1 3 1\n", "does not join two of its vertices"),
        ("*Vertices 2\n*Edges\n1 2 1,5\n", "cannot be read as Pajek"),
        ("*Vertices 2\n*Matrix\n0 1\n1\n", "Matrix has 3 entries for 2 vertices"),
        ("%%MatrixMarket matrix coordinate real general\n2 2 1\n1 2 2,5\n", "plain numbers"),
        ("%%MatrixMarket matrix coordinate real general\n2 2 2\n1 2 2\n", "as Matrix Market"),
        ("%%MatrixMarket matrix coordinate real general\n2 3 1\n1 2 2\n", "a square matrix"),
        ("%%MatrixMarket matrix array real general\n99999 99999\n1\n", "more entries than"),
        ("*Vertices 99999999999\n", "at most 1,000,000"),
        ("p,q,r\n2,0,3\n0,2,4\n4,3,0\n", "a matrix or a list of edges; .* --weight-column C for"),
        ("p,q,r\n0,4,2\n4,0,NaN\n2,5,0\n", "must be a number, not 'NaN'"),
        ("a,-2\nb,3\n", "'-2' looks like a weight"),
        ("a b {}\nc\n", "'c' is no edge"),
        (",a,b\na,1,high\nb,high,1\n", "must be a number, not 'high'"),
    ],
)
def test_a_broken_file_is_refused(text, cause):
    with pytest.raises(csg.InputError, match=f"g.txt: .*{cause}"):
        load(text)


def test_a_first_row_that_counts_up_may_be_names_or_weights():
    text = "0,1,2,3\n1,0,3,-4\n2,3,0,2\n3,-4,2,0\n"
    with pytest.raises(csg.InputError, match="--header-row 1 if so, or --header-row 0"):
        load(text)
    assert (load(text, header_row=1).n, load(text, header_row=0).n) == (3, 4)


def test_a_row_of_units_is_no_edge_and_an_error_value_no_agent():
    assert load("Source,Target,Weight\n-,-,(kg)\na,b,3\n", kind="graph").agents == ("a", "b")
    with pytest.raises(csg.InputError, match="row 2, column 'Source': the cell holds the error"):
        load("Source,Target,Weight\n#N/A,b,3\n", kind="graph")


BANNER = "%%MatrixMarket matrix "


@pytest.mark.parametrize(
    "text",
    [
        BANNER + "coordinate real symmetric\n% a comment, or two\n3 3 3\n2 1 3\n3 2 2\n3 1 -4\n",
        BANNER + "coordinate integer general\r\n3 3 4\r\n1 2 3\r\n2 3 2\r\n3 1 -4\r\n1 1 9",
        BANNER + "array real general\n3 3\n0\n3\n-4\n3\n0\n2\n-4\n2\n0\n",
        "*Vertices 3\n*Matrix\n0 3 -4\n3 0 2\n-4 2 0\n",
        "*Vertices 3\n*Matrix\n0 1 -4\n2 0 2\n0 0 0\n",
    ],
)
def test_matrix_market_and_pajeks_matrix(text):
    game = load(text, kind=None)
    assert (game.agents, game.digest) == (("1", "2", "3"), TRIANGLE.digest)


@pytest.mark.parametrize("form", [sparse.csr_array, sparse.coo_matrix])
def test_a_sparse_matrix_is_never_made_dense(form):
    matrix = form(([2.5, 2.5], ([0, 49_999], [49_999, 0])), shape=(50_000, 50_000))
    sparse.save_npz("m.npz", matrix)
    for game in csg.load(matrix), csg.load("m.npz"):
        assert (game.n, game.weights) == (50_000, (2.5,))


@pytest.mark.parametrize(
    "text",
    [
        "a,b,c\n0,3,-4\n3,0,2\n-4,2,0\n",
        "a,b,c\n,3,-4\n,,2\n-,-,-\n",
        "a,b,c\n7,3,-4\n3,8,2\n-4,2,9\n",
        ",a,b,c\n0,0,3,-4\n1,3,0,2\n2,-4,2,0\n",
        "a b c\n1 0 3 -4\n2 3 0 2\n3 -4 2 0\n",
        "a,0,3,-4\nb,3,0,2\nc,-4,2,0\n",
        "a,b,c\n(kg),(kg),(kg)\n0,3,4-\n3,0,2\n4-,2,0\n",
        "a,0\nb,3,0\nc,-4,2,0\n",
        ",0,1,2\na,0,3,(4)\nb,3,0,2\nc,(4),2,0\n",
    ],
)
def test_a_matrix_that_is_named_along_one_side(text):
    game = load(text)
    assert (game.agents, game.digest) == (TRIANGLE.agents, TRIANGLE.digest)


def test_a_frame_that_is_named_along_one_side():
    for labels in {"columns": list("abc")}, {"index": list("abc")}:
        assert csg.load(pd.DataFrame(CORRELATIONS, **labels), kind="graph").agents == tuple("abc")


@pytest.mark.parametrize("n", [3, 8])
@pytest.mark.parametrize("noise", [1e-15, 1e-7])
def test_a_matrix_that_is_symmetric_up_to_float_noise_counts_each_edge_once(n, noise, tmp_path):
    exact = 3 * np.eye(n) + np.eye(n, k=1) + np.eye(n, k=-1)
    noisy = exact + np.triu(np.full((n, n), noise), 2)
    np.savetxt(tmp_path / "noisy.csv", noisy, delimiter=",")
    for given in noisy, noisy.T, noisy.astype(np.float32), tmp_path / "noisy.csv":
        assert csg.load(given, kind="graph").value([0] * n) == n - 1


def test_huge_penalties_do_not_make_a_directed_matrix_symmetric():
    matrix = np.array([[0, 1, -1e13], [2, 0, -1e13], [-1e13, -1e13, 0]])
    assert csg.load(matrix, kind="graph").value([0, 0, 1]) == 3
