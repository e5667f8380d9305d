"""Bare lists of values, whose order must be known."""

import json

import numpy as np
import pytest

import csgtorch as csg
from tests.files.coalitions.firms import (
    BY_MASK,
    BY_SIZE,
    assert_is_the_game,
    coalitions,
    load,
    refusal,
)

NUMBERED = "a1", "a2", "a3"
FORMS = {
    "lines.txt": lambda values: "\n".join(map(str, values)),
    "column.csv": lambda values: "\n".join(map(str, values)),
    "row.csv": lambda values: ",".join(map(str, values)),
    "spaces.txt": lambda values: " ".join(map(str, values)),
    "commas.csv": lambda values: ";".join(f"{value},0" for value in values),
    "decimals.txt": lambda values: "\n".join(f"{value},00" for value in values),
    "titled.txt": lambda values: "players = 3\n" + ", ".join(map(str, values)),
    "vector.R": lambda values: f"v <- c({str(values)[1:-1]})\n",
    "written.csv": lambda values: (
        '"","x"\n' + "".join(f'"{i}",{v}\n' for i, v in enumerate(values, 1))
    ),
    "list.json": json.dumps,
    "game.json": lambda values: json.dumps({"kind": "characteristic", "values": values}),
}


@pytest.mark.parametrize("name", FORMS)
def test_a_list_is_read_only_in_a_known_order(name):
    write = FORMS[name]
    for values in BY_SIZE, BY_MASK[1:], [0, *BY_SIZE]:
        assert "--order size if it runs 1, 2, 3, 12" in refusal(write(values), name)
    for values, order in (BY_SIZE, "size"), ([0, *BY_SIZE], "size"), (BY_MASK[1:], "mask"):
        assert_is_the_game(load(write(values), name, order=order), NUMBERED)
    assert_is_the_game(load(write(BY_MASK), name), NUMBERED)


@pytest.mark.parametrize("n", range(2, 8))
def test_the_order_of_size_is_lexicographic_within_a_size(n):
    masks = [sum(1 << agent for agent in one) for one in coalitions(range(n))]
    assert csg.CharacteristicGame(n, masks, order="size").table().tolist() == list(range(2**n))


def test_decimal_commas_are_kept_and_values_by_size_are_no_list():
    assert load("10,5\n20\n45,25\n", order="size").table().tolist() == [0, 10.5, 20, 45.25]
    assert "give --decimal point or" in refusal("1,000\n3,000\n5,000\n", order="size")
    assert "values by 'size'" in refusal("size,value\n1,10\n2,25\n3,45\n")
    assert load(",0\n0,10\n1,20\n2,45\n", order="size").table().tolist() == [0, 10, 20, 45]


def test_a_column_of_masks_orders_the_values():
    rows = "".join(f"{mask},{BY_MASK[mask]}\n" for mask in (1, 2, 4, 3, 5, 6, 7))
    assert_is_the_game(load("mask,value\n" + rows), NUMBERED)


@pytest.mark.parametrize("name", ["game.json", "game.npy"])
def test_a_saved_table_opens_though_it_is_monotone_by_size(name, caplog):
    csg.save(csg.CharacteristicGame(3, [0, *BY_SIZE]), name)
    assert "monotone only in order of size" in caplog.text
    assert csg.load(name).table().tolist() == [0, *BY_SIZE]
    assert_is_the_game(csg.load(name, order="size"), NUMBERED)


def test_an_array_that_cannot_be_monotone_by_chance_needs_its_order():
    sums = np.array([0, *map(sum, coalitions([50, 4, 3, 2, 1]))])
    np.save("game.npy", sums)
    for make in lambda: csg.load("game.npy"), lambda: csg.CharacteristicGame(5, sums):
        with pytest.raises(csg.InputError, match="monotone only in order of size; give --order"):
            make()
    csg.save(csg.load("game.npy", order="mask"), "game.json")
    assert csg.load("game.json").table().tolist() == sums.tolist()


def test_a_triangle_of_weights_is_still_a_graph():
    assert load("4\n1\n2\n3\n4\n5\n6\n", "seven.txt").kind == "graph"
