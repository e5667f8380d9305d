"""Values keyed by coalition: JSON, dicts, series and arrays of members."""

import json

import numpy as np
import pandas as pd
import pytest

import csgtorch as csg
from tests.files.coalitions.firms import (
    BY_MASK,
    BY_SIZE,
    FIRMS,
    assert_is_the_game,
    coalitions,
    keyed,
    load,
    refusal,
)

BY_NAME = {",".join(one): value for one, value in keyed().items()}
BY_NUMBER = {str(list(one)): value for one, value in keyed(range(3)).items()}
MEMBERS = np.array([[firm in one for firm in FIRMS] for one in coalitions()])


@pytest.mark.parametrize(
    ("content", "agents"),
    [
        (BY_NAME, FIRMS),
        ({"": 0, **BY_NAME}, FIRMS),
        ({key: {"accuracy": value} for key, value in BY_NAME.items()}, FIRMS),
        (
            {
                "agents": FIRMS,
                "values": {str(row): v for row, v in zip(1 * MEMBERS, BY_SIZE, strict=True)},
            },
            FIRMS,
        ),
        ({key: str(value) for key, value in BY_NAME.items()}, FIRMS),
        ({"n": 3, "values": BY_NUMBER}, "012"),
        ({"players": FIRMS, "v": BY_NUMBER, "source": "a book"}, FIRMS),
        (
            {"kind": "characteristic", "agents": FIRMS, "values": dict(sorted(BY_NAME.items()))},
            FIRMS,
        ),
        ({"agents": FIRMS, "values": {str(one): v for one, v in keyed((1, 2, 3)).items()}}, FIRMS),
        ({"coalitions": coalitions(), "values": BY_SIZE}, FIRMS),
        ([{"members": one, "value": value} for one, value in keyed().items()], FIRMS),
        ({"coalitions": list(keyed().items())}, FIRMS),
        (dict(reversed(list(enumerate(BY_MASK)))), ("a1", "a2", "a3")),
    ],
)
def test_json(content, agents):
    assert_is_the_game(load(json.dumps(content), "game.json"), agents)


def test_json_states_its_costs_its_name_and_agents_that_no_coalition_has():
    assert load(json.dumps({"costs": BY_NAME}), "game.json").costs
    content = {"name": "pipes", "costs": True, "n": 4, "missing": "zero", "values": BY_NUMBER}
    game = load(json.dumps(content), "game.json")
    assert (game.name, game.agents, game.table()[7]) == ("pipes", tuple("0123"), -342)
    misspelt = json.dumps({"agents": ["mill", "diary", "forge"], "values": BY_NAME})
    assert "unknown agent 'dairy'; did you mean 'diary'?" in refusal(misspelt, "game.json")


@pytest.mark.parametrize("holder", [dict, pd.Series])
@pytest.mark.parametrize("key", [tuple, frozenset])
@pytest.mark.parametrize("agents", [FIRMS, range(3)], ids=["names", "numbers"])
def test_dicts_and_series(holder, key, agents):
    values = holder({key(one): value for one, value in keyed(agents).items()})
    assert_is_the_game(csg.load(values), agents)
    assert_is_the_game(csg.CharacteristicGame(FIRMS, values))


def test_a_dict_keyed_by_bits():
    assert csg.load({(0, 0): 0, (1, 0): 1, (0, 1): 2, (1, 1): 5}).table().tolist() == [0, 1, 2, 5]


def test_the_constructor_names_what_is_wrong_with_a_dict():
    game = csg.CharacteristicGame(["a", "b", "c"], {("a", "b"): 9, "c": 2}, missing="zero")
    assert game.table().tolist() == [0, 0, 0, 9, 2, 0, 0, 0]
    for values, options, cause in [
        ({("a", "b"): 9}, {}, "lacks the coalition {'a'} and 1 more; give --missing forbidden"),
        ({("a", "bb"): 9}, {}, "unknown agent 'bb'"),
        ({("a", "b"): 9, ("b", "a"): 8}, {}, "with the values 9 and 8"),
        ({("a",): np.nan}, {}, "the value of the coalition {'a'} is nan"),
        ({("a",): "9"}, {}, "a value must be a number"),
        ({}, {"missing": "none"}, "unknown --missing 'none'"),
    ]:
        with pytest.raises(csg.InputError) as caught:
            csg.CharacteristicGame(["a", "b"], values, **options)
        assert cause in str(caught.value)


@pytest.mark.parametrize("dtype", [np.float16, float])
def test_arrays_as_shapiq_saves_them(dtype, caplog):
    values = (np.array([0, *BY_SIZE]) + 0.5).astype(dtype)
    members = np.pad(MEMBERS, ((1, 0), (0, 0)))
    np.savez_compressed("all.npz", values=values, coalitions=members, n_players=3)
    np.savez("most.npz", values=values[1:], coalitions=MEMBERS, normalization_value=0.5)
    for name in "all.npz", "most.npz":
        assert_is_the_game(csg.load(name), "012")
    assert "0.5, is taken off" in caplog.text


@pytest.mark.parametrize(
    ("arrays", "cause"),
    [
        ({"values": BY_SIZE}, "but it has 'values'"),
        ({"values": BY_SIZE, "coalitions": 2 * MEMBERS}, "a row of 0s and 1s"),
        ({"values": BY_SIZE[1:], "coalitions": MEMBERS}, "7 coalitions, but values of shape"),
        ({"values": BY_SIZE[1:], "coalitions": MEMBERS[1:]}, "lacks the coalition {'0'}"),
        ({"values": np.array([print]), "coalitions": MEMBERS}, "not a whole .npz file"),
    ],
)
def test_faulty_arrays_are_refused(arrays, cause):
    np.savez("game.npz", **arrays)
    with pytest.raises(csg.InputError) as caught:
        csg.load("game.npz")
    assert cause in str(caught.value)
