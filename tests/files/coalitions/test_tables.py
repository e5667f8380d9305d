"""Tables with a row for each coalition."""

import random

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import csgtorch as csg
from csgtorch.files import loading
from csgtorch.files.sheets.sheet import Limits
from tests.files.coalitions.firms import (
    BY_MASK,
    FIRMS,
    assert_is_the_game,
    coalitions,
    keyed,
    lines,
    load,
    refusal,
)
from tests.files.sheets.writing import workbook

BARS = "coalition,value\n" + lines(lambda members, value: f"{'|'.join(members)},{value}")
NUMBERED = "a1", "a2", "a3"


def marks(members, yes="1", no="0", between=","):
    return between.join(yes if firm in members else no for firm in FIRMS)


BITS = "mill,dairy,forge,value\n" + lines(lambda members, value: f"{marks(members)},{value}")

NOTATIONS = {
    "braces": (FIRMS, lambda members: "{" + ", ".join(members) + "}"),
    "tuples": (FIRMS, str),
    "lists": (FIRMS, lambda members: str(list(members))),
    "frozensets": (FIRMS, lambda members: f"frozenset({{{str(list(members))[1:-1]}}})"),
    "numbers": ((0, 1, 2), str),
    "NumPy's numbers": ((0, 1, 2), lambda members: str(tuple(np.array(members)))),
    "NumPy's arrays": ((1, 2, 3), lambda members: str(np.array(members))),
    "R": ((1, 2, 3), lambda members: f"c({', '.join(map(str, members))})"),
    "v(S)": ((1, 2, 3), lambda members: f"v({{{','.join(map(str, members))}}})"),
    "bare numbers": ((1, 2, 3), lambda members: ",".join(map(str, members))),
    "digits": ((1, 2, 3), lambda members: "".join(map(str, members))),
    "letters": ("ABC", "".join),
    "numbered names": (("P1", "P2", "P10"), "".join),
    "spaces in names": (("North Mill", "South Mill", "Old Forge"), ", ".join),
    "commas in names": (("Lee, A", "Kim, B", "Roy, C"), "; ".join),
    "marks in names": (("R&D", "Jean-Luc", "C++"), " ".join),
    "brackets in names": (("Mill (north)", "Mill (south)", "Forge"), "+".join),
    "prose": (
        FIRMS,
        lambda members: " and ".join(filter(None, [", ".join(members[:-1]), members[-1]])),
    ),
    **{f"by {mark!r}": (FIRMS, mark.join) for mark in (*",;|+&/-_:^ \n", " + ", " > ", " x ")},
}


@pytest.mark.parametrize("headings", ["coalition,value\n", "Ryhmä,Arvo\n", ""])
@pytest.mark.parametrize("notation", NOTATIONS)
def test_members_in_one_cell(notation, headings):
    agents, write = NOTATIONS[notation]
    text = lines(lambda members, value: f'"{write(members)}",{value}', agents)
    assert_is_the_game(load(headings + text), agents)


@pytest.mark.parametrize(
    ("text", "agents"),
    [
        (BITS, FIRMS),
        (BITS.replace("value", "y"), FIRMS),
        (BITS.replace(",", " "), FIRMS),
        (BITS.partition("\n")[2], NUMBERED),
        (BITS.replace("mill,dairy,forge", "0,1,2"), "012"),
        (BITS.replace("mill,dairy,forge", "a,b,c").replace("value", "v"), "abc"),
        ("mill,dairy,forge,v(S)\n" + lines(lambda s, v: f"{marks(s, 'x', '')},{v}"), FIRMS),
        (
            "worth;mill;dairy;forge\n"
            + lines(lambda s, v: f"{v},0;{marks(s, 'True', 'False', ';')}"),
            FIRMS,
        ),
        (
            "size,mill,dairy,forge,fold,big,y\n"
            + lines(lambda s, v: f"{len(s)},{marks(s)},1,{int(v > 200)},{v}"),
            FIRMS,
        ),
        ("Name,mill,dairy,forge,profit\n" + lines(lambda s, v: f"run {v},{marks(s)},{v}"), FIRMS),
        ("coalition,value\n" + lines(lambda s, v: f"{marks(s, between='')},{v}"), NUMBERED),
        (
            "coalition,value\n" + lines(lambda s, v: f'"[{marks(s, "True", "False")}]",{v}'),
            NUMBERED,
        ),
        ("coalition,value\n{},0\n" + lines(lambda s, v: f"{{{','.join(s)}}},{v}"), FIRMS),
        ("{},0\n" + lines(lambda s, v: f"{{{', '.join(s)}}},{v}"), FIRMS),
        (lines(lambda s, v: f"v({{{', '.join(s)}}}) = {v}"), FIRMS),
        ("n,S,y,note\n" + lines(lambda s, v: f"{len(s)},{'+'.join(s)},{v},ok"), FIRMS),
        (lines(lambda s, v: f"{','.join(s)}: {v}"), FIRMS),
        (lines(lambda s, v: f"{','.join(s)},{v}"), FIRMS),
        ("p1,p2,p3,value\n" + lines(lambda s, v: f"{','.join((*s, '', '')[:3])},{v}"), FIRMS),
        ("S,1,2,3,12,13,23,123\nv(S),120,60,30,330,180,150,342\n", "123"),
        ("model,R2\ny ~ 1,0\n" + lines(lambda s, v: f"y ~ {' + '.join(s)},{v}"), FIRMS),
        ("mill,dairy,forge,y\n" + lines(lambda s, v: f"{marks(s, '1', '-1')},{v}"), FIRMS),
        ("coalition,value\n" + lines(lambda s, v: f"{int(marks(s, between=''))},{v}"), NUMBERED),
        (BARS.replace("mill|dairy|forge", "Total"), FIRMS),
        (BARS.replace("value", "Profit after cost") + "baseline,0\n", FIRMS),
        ("Alliances\n\n" + BARS + "Total,1212\n", FIRMS),
        (BARS + ",1212\n", FIRMS),
        (BARS + "dairy|mill,330\n", FIRMS),
        (BARS.replace("value", "cost saving"), FIRMS),
        (BARS.replace("mill|dairy|forge", "N") + "0,0\n", FIRMS),
        (
            ",".join(map("+".join, coalitions())) + "\n" + ",".join(map(str, keyed().values())),
            FIRMS,
        ),
    ],
)
def test_other_layouts(text, agents):
    assert_is_the_game(load(text), agents)


def test_frames_and_workbooks():
    frame = pd.DataFrame({"coalition": map(frozenset, keyed("abc")), "value": keyed().values()})
    bits = pd.DataFrame([[firm in one for firm in FIRMS] for one in coalitions()], columns=FIRMS)
    assert_is_the_game(csg.load(frame), "abc")
    assert_is_the_game(csg.load(frame.set_index("coalition")), "abc")
    assert_is_the_game(csg.load(bits.assign(accuracy=keyed().values())))
    assert_is_the_game(csg.load(bits.assign(value=keyed().values()).set_index([*FIRMS])["value"]))
    assert_is_the_game(csg.load(workbook("game.xlsx", S=BARS)))


@pytest.mark.parametrize("nobody", ["", "{}", "∅", "empty", "set()", "()"])
def test_the_empty_coalitions_value_is_taken_off(nobody, caplog):
    game = load(f"coalition,value\n{nobody},0.1\na,0.3\nb,0.2\na|b,0.8\n")
    assert game.table().tolist() == [0, 0.2, 0.1, 0.7]
    assert "value, 0.1, is taken off" in caplog.text


@pytest.mark.parametrize("text", [BARS, BITS])
@pytest.mark.parametrize("gap", ["row", "value"])
def test_a_missing_coalition_is_named_and_can_be_zero(text, gap):
    rows = [row for row in text.splitlines() if gap == "value" or not row.endswith(",180")]
    text = "\n".join(rows).replace(",180", ",")
    assert "lacks the coalition {'mill', 'forge'}; give --missing forbidden" in refusal(text)
    assert load(text, missing="zero").table().tolist() == [*BY_MASK[:5], 0, *BY_MASK[6:]]


def test_missing_costs_are_not_advised_to_be_zero():
    message = refusal(BARS.replace("value", "cost").replace("forge,30\n", ""))
    assert "add their costs" in message


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (BARS + "dairy|mill,1\n", "{'mill', 'dairy'} is listed with the values 330 and 1"),
        (BITS + "1,1,0,1\n", "{'mill', 'dairy'} is listed with the values 330 and 1"),
        (BARS.replace("180", "much"), "row 6, column 'value': 'much' is not a number"),
        (BARS.replace("180", "#DIV/0!"), "row 6, column 'value': the cell holds the error"),
        (BARS.replace("180", "180,5"), "row 6: it has more cells than there are"),
        (BARS.replace("mill|forge", "Mill|forge"), "'mill' and 'Mill' may be one agent; give --r"),
        (BITS.replace("dairy", "mill"), "each agent's column needs a heading of its own"),
        (
            "coalition,value\n" + " ".join(map(str, range(60))) + ",1\n",
            "and many more; give --missing forbidden",
        ),
    ],
)
def test_a_faulty_table_is_refused(text, cause):
    assert cause in refusal(text)


def test_two_columns_of_numbers_need_a_flag():
    text = "coalition,cost,revenue\n" + lines(lambda s, v: f"{'|'.join(s)},{len(s) + 9},{v}")
    assert "give --weight-column cost or --weight-column revenue" in refusal(text)
    assert_is_the_game(load(text, weight_column="revenue"))
    assert load(text, costs=True).table()[-1] == -12


@pytest.mark.parametrize("headings", ["auc,p_value", "conversions,cost", "sales,shapley value"])
def test_a_heading_does_not_pick_among_figures_of_other_kinds(headings):
    text = f"features,{headings}\n" + lines(lambda s, v: f"{'+'.join(s)},{v},{v / 7}")
    assert "may hold the values; give --weight-column" in refusal(text)


def test_missing_zero_does_not_change_who_the_agents_are():
    converged = (
        BITS.replace("value", "value,converged").replace("0\n", "0,1\n").replace("2\n", "2,1\n")
    )
    assert_is_the_game(load(converged, missing="zero"))
    channels = "channels,conversions\nPaid Search,5\nOrganic Search,6\nPaid Social,3\n"
    assert "lists several members" in refusal(channels, missing="zero")


def test_a_simple_games_values_are_not_an_agent():
    text = "mill,dairy,forge,wins\n" + lines(lambda s, _: f"{marks(s)},{int(len(s) > 1)}")
    assert load(text).table().tolist() == [0, 0, 0, 1, 0, 1, 1, 1]
    unnamed = text.replace("wins", "y")
    assert "--weight-column y" in refusal(unnamed, kind="characteristic")
    assert load(unnamed, kind="characteristic", weight_column="y").n == 3


def test_an_additive_games_last_row_is_no_total():
    assert load("a,b,value\n1,0,2\n0,1,3\n1,1,5\n").table().tolist() == [0, 2, 3, 5]


def test_skills_beside_a_number_stay_skills():
    assert load("Name,Skills,Cost\nAnn,a,1\nBo,b,2\nCy,a|b,3\n").kind == "skill"
    assert load("Name,sql,ux,Cost\nAnn,1,0,5\nBo,0,1,6\nCy,1,1,7\n").kind == "skill"
    nameless = ",sql,ux,ml,cost\n0,1,0,0,5\n1,0,1,1,6\n2,1,1,0,7\n"
    assert "or give --kind skill if its rows are agents" in refusal(nameless)
    assert load(nameless, kind="skill").skills == ("ml", "sql", "ux")


@settings(max_examples=40, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.integers(2, 6), st.sampled_from(",;|+ "), st.integers(0, 2**32), st.booleans())
def test_shuffled_rows_and_members_give_the_same_values(n, mark, seed, as_bits):
    rng, agents = random.Random(seed), [f"firm{agent}" for agent in range(n)]
    values = {one: rng.randint(-999, 999) / 4 for one in coalitions(agents)}
    rows = [
        [*(int(agent in one) for agent in agents), value]
        if as_bits
        else [mark.join(rng.sample(one, len(one))), value]
        for one, value in rng.sample(list(values.items()), len(values))
    ]
    pd.DataFrame(rows, columns=[*(agents if as_bits else ["S"]), "y"]).to_csv("game.csv")
    game = csg.load("game.csv")
    masks = {one: sum(1 << game.agents.index(agent) for agent in one) for one in values}
    assert {one: game.table()[mask] for one, mask in masks.items()} == values


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_a_table_of_coalitions_has_limits_of_its_own(encoding, monkeypatch):
    agents = [f"a firm with a long name {agent}" for agent in range(12)]
    frame = pd.DataFrame({"coalition": map("|".join, coalitions(agents)), "value": 1.5})
    frame.to_csv("game.csv", index=False, encoding=encoding)
    monkeypatch.setattr(loading, "SHEET_LIMITS", Limits(2**20, 2000, 10**6))
    assert csg.load("game.csv").n == csg.load(frame).n == 12
    monkeypatch.setattr(loading, "COALITION_LIMITS", Limits(2**22, 4000, 10**6))
    with pytest.raises(csg.InputError, match="at most 4,000 lines"):
        csg.load("game.csv")
