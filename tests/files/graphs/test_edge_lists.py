"""Tables of edges, as people and other programs save them."""

import pytest

import csgtorch as csg

PATH = csg.GraphGame(["Ann Lee", "Zoë", "Bo"], [("Ann Lee", "Zoë"), ("Zoë", "Bo")])


@pytest.fixture
def load(tmp_path):
    def loaded(text, **options):
        (tmp_path / "g.csv").write_text(text, encoding="utf-8")
        return csg.load(tmp_path / "g.csv", kind="graph", **options)

    return loaded


@pytest.mark.parametrize(
    "text",
    [
        "Ann\xa0Lee,Zoë\nZoe\u0308,Bo\n",
        "Who likes whom\n\nAnn Lee,Zoë\nZoë,Bo\n",
        "# Nodes: 3, edges: 2\n# FromNodeId\tToNodeId\nAnn Lee\tZoë\nZoë\tBo\n",
        ",source,target\n0,Ann Lee,Zoë\n1,Zoë,Bo\n",
        "source,target,year\nAnn Lee,Zoë,1999\nZoë,Bo,2001\n",
        "source,target,sign\nAnn Lee,Zoë,+\nZoë,Bo,+\n",
        "source,target,remarks\nAnn Lee,Zoë,checked\nZoë,Bo,\n",
        "People,,Values\nsource,target,weight\nAnn Lee,Zoë,1\nZoë,Bo,1\nTotal,,2\n",
    ],
)
def test_what_surrounds_the_edges_makes_no_difference(load, text):
    game = load(text)
    assert (game.digest, game.agents) == (PATH.digest, PATH.agents)


@pytest.mark.parametrize("row", ["x,y,NaN", "x,y,#DIV/0!", "x,y,about 3", "x,c,much"])
def test_a_first_edge_with_a_bad_weight_is_not_taken_for_headings(load, row):
    with pytest.raises(csg.InputError, match="row 1: the weight must be a number"):
        load(f"{row}\nc,d,1\n")


def test_unfamiliar_headings_get_a_notice_and_can_be_named(load, caplog):
    text = "Person,Friend\nAnn Lee,Zoë\nZoë,Bo\n"
    assert load(text).n == 5
    assert "give --header-row 1" in caplog.text
    assert load(text, header_row=1).agents == PATH.agents
    assert load("from,to\nto,x\n", header_row=0).agents == ("from", "to", "x")
    assert load("x,start\nstart,end\n").agents == ("x", "start", "end")


def test_stray_agents_and_unused_options_get_notices(load, caplog):
    assert load("My friends\n#x,Bo\nCy,#x\n", min_level=2).agents == (
        "My friends",
        "#x",
        "Bo",
        "Cy",
    )
    assert "no edge: 'My friends'." in caplog.text
    assert "do not apply" in caplog.text


@pytest.mark.parametrize("names", [("Ann", "ANN"), ("1", "1E+00"), ("1", "1.0"), ("1", "\uff11")])
def test_two_spellings_of_a_name_need_a_flag(load, names):
    text = "source,target\n{},Bo\n{},Cy\n".format(*names)
    with pytest.raises(csg.InputError, match=r"may be one agent; give --repeated-names merge if"):
        load(text)
    assert load(text, repeated_names="merge").agents == (names[0], "Bo", "Cy")
    assert load(text, repeated_names="separate").n == 4


@pytest.mark.parametrize("weight", ["(2.25)", "($2.25)", "$ (2.25)", "-$2.25", '"(2,25)"'])
def test_negative_weights_as_accountants_write_them(load, weight):
    assert load(f"a,b,{weight}\nb,c,3\n").weights == (-2.25, 3)


@pytest.mark.parametrize(
    ("text", "agents"),
    [
        ("4\t2\n0\t1\t1\n1\t3\t-1\n", "0132"),
        ("4 2\n1 2 1\n2 3 -1\n", "1234"),
        ("4 4 2\n1 2 1\n2 3 -1\n", "1234"),
        ("5 6\n1 2\n1 3\n1 4\n2 3\n2 4\n3 4\n", "12345"),
    ],
)
def test_a_line_of_counts_declares_vertices_with_no_edge(load, text, agents):
    assert load(text).agents == tuple(agents)


def test_a_line_of_counts_that_could_be_an_edge_needs_a_flag(load):
    text = "4 2\n1 2\n2 3\n"
    with pytest.raises(csg.InputError, match="--header-row 1 if so, or --header-row 0 if it is an"):
        load(text)
    assert [len(load(text, header_row=row).weights) for row in (1, 0)] == [2, 3]
    assert load(text, header_row=1).n == 4
    with pytest.raises(csg.InputError, match="counts 4 vertices, but its edges name 3"):
        load("4 2\na b 1\nb c 1\n")


def test_one_edge_is_counted_in_the_singular(load, caplog):
    load("source,target\nann,bo\n")
    assert "1 edge between 2 agents" in caplog.text
