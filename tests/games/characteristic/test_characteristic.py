"""Characteristic games: their distributions, tables, functions and files."""

import hashlib
import json
import math
from fractions import Fraction

import numpy as np
import pytest
import torch
from scipy import sparse, stats

import csgtorch as csg
from csgtorch.commands.game_arguments import DISTRIBUTIONS as HELP
from csgtorch.files.coalitions import value_lists
from csgtorch.files.sheets.options import CHOICES
from csgtorch.games import subsets
from csgtorch.games.characteristic.distributions import DISTRIBUTIONS, RANGE_BITS
from csgtorch.games.registry import kinds_with
from csgtorch.games.subsets import bits_of, subset_sizes

SAMPLES = 40_000


def drawn(n, distribution, **options):
    return csg.random_game(n, kind="characteristic", distribution=distribution, **options)


def sample(game, size):
    """Values of distinct random coalitions of one size, and those coalitions."""
    members = np.random.default_rng(size).integers(game.n, size=(SAMPLES, size))
    members = np.unique(np.sort(members), axis=0)
    members = members[(np.diff(members) > 0).all(axis=1)]
    starts = size * np.arange(len(members) + 1)
    rows = sparse.csr_array(
        (np.ones(members.size, bool), members.ravel(), starts), (len(members), game.n)
    )
    return game.coalition_values(rows) / game.denominator, members


def law_of(name, s):
    """From SciPy, with no code of the package."""
    return {
        "uniform": stats.uniform(0, s),
        "normal": stats.norm(10 * s, 0.1 * s),
        "ndcs": stats.truncnorm(-math.sqrt(s), math.inf, s, math.sqrt(s)),
        "modified-uniform": stats.uniform(0, 10 * s),
        "modified-normal": stats.norm(10 * s, 0.1 * s),
        "exponential": stats.expon(0, s),
        "beta": stats.beta(0.5, 0.5, 0, s),
        "gamma": stats.gamma(2, 0, 2 * s),
    }[name]


@pytest.mark.slow
@pytest.mark.parametrize("size", [1, 2, 5, 40])
@pytest.mark.parametrize("name", [name for name in DISTRIBUTIONS if "agent" not in name])
def test_each_size_has_its_distributions_mean_spread_and_shape(name, size):
    values, law = sample(drawn(10_000, name), size)[0], law_of(name, size)
    mean, variance, random = law.mean(), law.var(), np.random.default_rng(1)
    reference = law.rvs(10 * SAMPLES, random)
    if "modified" in name:
        mean, variance = mean + 0.2 * 25, variance + 0.2 * 50**2 / 3 - (0.2 * 25) ** 2
        reference += random.uniform(0, 50, len(reference)) * (random.random(len(reference)) < 0.2)
    assert abs(values.mean() - mean) < 4 * math.sqrt(variance / len(values))
    assert values.std() == pytest.approx(math.sqrt(variance), rel=0.04)
    assert stats.ks_2samp(values, reference).pvalue > 1e-4
    assert values.min() > 0


@pytest.mark.parametrize("size", [1, 2, 5, 40])
@pytest.mark.parametrize("name", ["agent-uniform", "agent-normal"])
def test_agent_based_values_scatter_about_their_members_powers(name, size):
    game = drawn(10_000, name)
    (values, members), arrays = sample(game, size), game.source.arrays
    if name == "agent-uniform":
        powers, law = arrays.ranges / 2**RANGE_BITS / 2, stats.uniform(0, 10)
        spreads = np.sqrt((powers[members] ** 2).sum(axis=1) / 3)
    else:
        powers, law = arrays.means / game.denominator, stats.norm(10, 0.1)
        spreads = 0.1 * math.sqrt(size)
    scores = (values - powers[members].sum(axis=1)) / spreads
    assert stats.kstest(powers, law.cdf).pvalue > 1e-4
    assert abs(scores.mean()) < 4 / math.sqrt(len(scores))
    assert scores.std() == pytest.approx(1, rel=0.03)


@pytest.mark.parametrize("name", ["uniform", "normal", "exponential", "beta", "gamma"])
def test_the_upper_tail_is_right_and_neighbours_are_independent(name):
    """The optimum rests on the very best coalitions."""
    chances = law_of(name, 1).sf(drawn(20, name).table()[1:] / subset_sizes(20)[1:])
    assert stats.kstest(np.sort(chances)[:300] / np.sort(chances)[300], "uniform").pvalue > 1e-4
    assert 230 < np.sort(chances)[300] * 2**20 < 380
    for bit in 0, 7, 19:
        without, added = np.append(0.5, chances).reshape(-1, 2, 2**bit).swapaxes(0, 1)
        assert abs(np.corrcoef(without.ravel(), added.ravel())[0, 1]) < 0.006


def test_recipes_keep_their_values():
    """A file holds only its recipe, so any change here changes users' stored games."""
    tables = b"".join(drawn(14, name, seed=3).table().tobytes() for name in DISTRIBUTIONS)
    assert hashlib.sha256(tables).hexdigest()[:16] == "95f987e27f1828fd"


@pytest.mark.parametrize("name", DISTRIBUTIONS)
def test_a_table_equals_its_coalitions_one_by_one_and_extends_a_smaller_games(name):
    game, masks = drawn(17, name), np.random.default_rng(0).integers(2**17, size=500)
    table, members = game.table(), sparse.csr_array(bits_of(masks, 17))
    assert (game.coalition_values(members) / game.denominator == table[masks]).all()
    assert (drawn(6, name).table() == table[:64]).all()
    assert table[0] == 0
    others = drawn(17, name, seed=1), drawn(17, name, instance=1)
    assert len({one.digest for one in (game, *others)}) == 3
    assert all((one.table() != table).mean() > 0.999 for one in others)


def test_the_flags_list_every_distribution_and_kind():
    assert all(name in HELP for name in DISTRIBUTIONS)
    assert set(CHOICES["kind"]) == set(kinds_with("generator"))


def test_random_games_takes_a_kind():
    games = csg.random_games(3, 8, kind="characteristic", distribution="NDCS", seed=2)
    assert [game.digest for game in games] == [
        drawn(8, "ndcs", seed=2, instance=at).digest for at in range(3)
    ]
    assert (games[2].name, games[2].instance) == ("ndcs-n8-s2-i2", 2)


def test_every_form_of_one_table_is_one_game():
    values = [0, 3, -4, 9.5]
    forms = [
        *(values, tuple(values), np.array(values), np.float32(values), map(Fraction, values)),
        *(torch.tensor(values, requires_grad=True), torch.tensor(values).bfloat16()),
        lambda members: torch.tensor(values)[members[:, 0] + 2 * members[:, 1]],
    ]
    forms[4] = list(forms[4])
    games = [csg.CharacteristicGame(2, form) for form in forms]
    assert len({game.digest for game in games}) == 1
    assert [games[0].value(partition) for partition in ([0, 0], [0, 1])] == [9.5, -1]


def test_a_game_does_not_change_with_the_array_that_made_it():
    values = np.array([0, 1, 2, 3])
    game = csg.CharacteristicGame(["x", "y"], values)
    values[3] = 9
    assert game.value([0, 0]) == 3


def test_decimals_add_as_written_and_other_floats_keep_their_digits():
    assert csg.CharacteristicGame(2, [0, 0.1, 0.2, 0.3]).value([0, 1]) == 0.3
    assert csg.CharacteristicGame(2, [0, 2**56, 1, 0]).exact_value(np.arange(2)) == 2**56 + 1
    for scale in 1e-200, 1, 1e12:
        values = np.append(0, np.random.default_rng(0).uniform(0.5, 1, 255)) * scale
        assert (csg.CharacteristicGame(8, values).table() == values).all()


@pytest.mark.parametrize(
    ("n", "values", "cause"),
    [
        (2, [0, 1, 2, 3, 4], r"2\^n values, one for each coalition, but this one has 5$"),
        (2, [1, 2, 3], "its order is not known; give --order size"),
        (1, [], "but this one has 0"),
        (3, [0, 1, 2, 3], "for 2 agents, not 3"),
        (2, [5, 1, 2, 3], "empty coalition's, and must be 0, not 5"),
        (2, [0, 1, math.nan, 3], "index 2 is nan"),
        (2, [0, 1, 2, math.inf], "index 3 is inf"),
        (2, [0, 1, "2", 3], "must be a number, not '2'"),
        (2, [0, 1, None, 3], "must be a number, not None"),
        (2, [0, 1, True, 3], "must be a number, not True"),
        (2, [0, 1, 2, 10**400], "too large"),
        (2, [0, 1, 2, 1e151], r"at most 1e\+150"),
        (2, np.zeros((2, 2)), r"flat list of numbers, not float64 of shape \(2, 2\)"),
        (2, np.zeros(4, complex), "not complex128"),
        (2, {0}, "list of numbers or a function"),
        (0, [0], "n must be at least 1"),
        (2.0, [0, 1, 2, 3], "a count or a list of names"),
        (["a", "a"], [0, 1, 2, 3], "repeated"),
        (10**6, sum, "at most 10,000"),
    ],
)
def test_a_bad_table_is_refused(n, values, cause):
    with pytest.raises(csg.InputError, match=cause):
        csg.CharacteristicGame(n, values)


@pytest.mark.parametrize("n", [4, 40])
@pytest.mark.parametrize(
    ("function", "cause"),
    [
        (lambda members: members.sum(-1) + 1, "must give 0 for the empty coalition, not 1"),
        (lambda members: members.sum(), r"must return a tensor of shape \(\d+,\), not \(\)"),
        (lambda members: members.sum(-1, keepdim=True), r"not \(\d+, 1\)"),
        (lambda members: members.numpy().sum(-1), "must return a tensor"),
        (lambda members: members.sum(-1) / members.sum(-1), "nan for the empty coalition"),
        (lambda members: 1 / ~members[:, 1] - 1, "inf for the agents numbered"),
    ],
)
def test_a_bad_function_is_refused(function, cause, n):
    with pytest.raises(csg.InputError, match=cause):
        csg.CharacteristicGame(n, function)


@pytest.mark.parametrize("bad", [math.nan, 1e200])
def test_a_search_that_meets_a_bad_value_says_so(bad):
    def function(members):
        is_the_pair = members[:, :2].all(-1) & (members.sum(-1) == 2)
        return members.sum(-1).double().masked_fill(is_the_pair, bad)

    game = csg.CharacteristicGame(300, function)
    with pytest.raises(csg.InputError, match="the function gives"):
        csg.run(game, csg.Anneal(), trials=1, generations=0, start=[0, 0] + [1] * 298)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"distribution": "ndsc"}, "unknown distribution 'ndsc'; did you mean 'ndcs'"),
        ({"distribution": 3}, "unknown distribution 3"),
        ({"m": 3}, "no tasks or skills"),
        ({"threshold": 3}, "no threshold"),
        ({"kind": "skill", "distribution": "ndcs"}, "for the kind characteristic"),
    ],
)
def test_a_bad_recipe_is_refused(options, cause):
    with pytest.raises(csg.InputError, match=cause):
        csg.random_game(5, **{"kind": "characteristic"} | options)


def test_a_table_too_large_for_memory_says_what_it_would_need(monkeypatch):
    with pytest.raises(csg.InputError, match=r"2\^40 coalitions would need 8.8 TB"):
        drawn(40, "ndcs").table()
    monkeypatch.setattr(subsets, "free_host_memory", lambda: 10**9)
    with pytest.raises(csg.InputError, match=r"would need 2.1 GB, and 1.0 GB is free"):
        csg.CharacteristicGame(28, np.broadcast_to(0.0, 2**28))


@pytest.mark.parametrize(
    "content",
    [
        b"0.0\n3.0\n-4.0\n1.25E7\n",
        b"\xef\xbb\xbf0\r\n3\r\n-4\r\n12500000\r\n\r\n",
        b"0\r3\r-4\r12500000",
        "0\n 3\n\n-4\t\n+125e5".encode("utf-16"),
        b'{"kind": "characteristic", "values": [0, 3, -4, 1.25e7]}',
    ],
)
@pytest.mark.parametrize("name", ["4Agents_NDCS_1.txt", "values.csv", "values"])
def test_a_text_of_one_value_a_line_is_read_as_people_save_it(content, name, tmp_path):
    (tmp_path / name).write_bytes(content)
    assert csg.load(tmp_path / name).table().tolist() == [0, 3, -4, 12_500_000]


def test_a_triangle_of_one_weight_a_line_is_still_a_graph(tmp_path):
    (tmp_path / "graph.txt").write_text("3\n1\n-2\n4\n")
    assert csg.load(tmp_path / "graph.txt").kind == "graph"


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"0\n1\n2\n", "give --order size"),
        (b"0.5\n1\n2\n3\n", "must be 0, not 0.5"),
        (b"5\n1\n2\n3\n", "must be 0, not 5"),
        (b"0\nNaN\n2\n3\n", "index 1 is nan"),
        (b"0\n" * 4095 + b"1,5\n", "line 4,096 must be a number, not '1,5'"),
        (b"\x93NUMPY\x01\x00", "not a whole .npy file"),
        (b'{"kind": "characteristic", "agents": 2}', 'either "values" or a "recipe"'),
        (b'{"agents": ["a"], "values": [0, 1]}', '"kind": "characteristic" meant'),
        (b'{"kind": "characteristic", "agents": ["a"], "values": [0, 1, 2, 3]}', "not 1"),
        (b'{"kind": "characteristic", "values": "a"}', "must be a list of 2"),
        (b'{"kind": "characteristic", "recipe": {"distribution": "beta"}}', "no agents"),
        (b'{"kind": "characteristic", "agents": 2, "recipe": "beta"}', "with a distribution"),
        (b'{"kind": "characteristic", "recipe": {"distribution": "beta", "sed": 1}}', "'seed'"),
    ],
)
def test_a_bad_file_is_refused(content, cause, tmp_path):
    (tmp_path / "game.txt").write_bytes(content)
    with pytest.raises(csg.InputError, match=f"game.txt: .*{cause}"):
        csg.load(tmp_path / "game.txt")


@pytest.mark.parametrize("limit", [10, 2**28])
def test_bare_tables_of_any_length_load_whole(limit, tmp_path, monkeypatch):
    monkeypatch.setattr(value_lists, "MAX_BYTES", limit)
    game = drawn(9, "gamma")
    csg.save(game, tmp_path / "table.npy")
    np.savetxt(tmp_path / "table.txt", game.table())
    for name in "table.npy", "table.txt":
        assert (csg.load(tmp_path / name).table() == game.table()).all()
    (tmp_path / "cut.npy").write_bytes((tmp_path / "table.npy").read_bytes()[:-8])
    np.save(tmp_path / "objects.npy", np.array([0, None]))
    for name in "cut.npy", "objects.npy":
        with pytest.raises(csg.InputError, match=r"not a whole \.npy file"):
            csg.load(tmp_path / name)


@pytest.mark.parametrize(
    "values",
    [
        *([0, 1e-30, 1, 1], [0, 1 / 3, -1e-9, 7], [0, 2**57, 1, 2**57 + 1]),
        *([0, math.pi, 1, -1e30], [0, 3, 1, -(2**62) - 1], [0, 3, 1, -(10**20)]),
    ],
)
@pytest.mark.parametrize("name", ["game.json", "game.npy"])
def test_a_saved_table_keeps_its_digest(values, name, tmp_path):
    game = csg.CharacteristicGame(2, values)
    csg.save(game, tmp_path / name)
    assert csg.load(tmp_path / name).digest == game.digest


def test_a_large_generated_games_file_is_its_recipe(tmp_path):
    game, path = drawn(1000, "agent-uniform", seed=5), tmp_path / "game.json"
    csg.save(game, path)
    assert path.stat().st_size < 400
    recipe = {"distribution": "agent-uniform", "seed": 5, "instance": 0}
    assert json.loads(path.read_text())["recipe"] == recipe
    assert csg.load(path).value(np.arange(1000) % 7) == game.value(np.arange(1000) % 7)


def test_what_json_cannot_hold_is_refused_before_a_file_is_touched(tmp_path):
    for values, cause in (np.zeros(2**21), r"only a \.npy"), (lambda x: x.sum(-1), "Python code"):
        with pytest.raises(csg.InputError, match=cause):
            csg.save(csg.CharacteristicGame(21, values), tmp_path / "game.json")
    assert not list(tmp_path.iterdir())


def test_integers_past_2_53_are_kept_or_noticed(caplog):
    values = torch.tensor([0, 2**55, 0, 2**55 + 1])
    game = csg.CharacteristicGame(2, lambda members: values[members[:, 0] + 2 * members[:, 1]])
    assert csg.solve(game).partition == (0, 0)
    assert "integer" not in caplog.text
    csg.CharacteristicGame(2, values.double())
    assert "cannot hold every integer" in caplog.text


@pytest.mark.slow
def test_a_share_of_a_negative_best_value_is_below_it():
    game = csg.CharacteristicGame(2, [0, -3, -4, -5])
    assert csg.run(game, csg.Anneal(), trials=1, target="95%").evaluations.item() == 20
