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


def test_edges_read_as_skills_get_a_notice(tmp_path, caplog):
    (tmp_path / "g.csv").write_text("source,target\nann,bo\nbo,cy\n")
    csg.load(tmp_path / "g.csv")
    assert "give --kind graph" in caplog.text


def test_stray_agents_and_unused_options_get_notices(load, caplog):
    game = load("My friends\n#x,Bo\nBO,#x\n", min_level=2)
    assert game.agents == ("My friends", "#x", "Bo", "BO")
    for words in "no edge: 'My friends'.", "'Bo' and 'BO' count as two", "do not apply":
        assert words in caplog.text


def test_one_edge_is_counted_in_the_singular(load, caplog):
    load("source,target\nann,bo\n")
    assert "1 edge between 2 agents" in caplog.text
